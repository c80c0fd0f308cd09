import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../support/cli.ts";
import { filesOf, MODELS, model } from "./models.ts";

const source = readFileSync(join(MODELS, "outputs.py"), "utf8");

test("a record's schema is inline, with titled fields, and its files may nest", async () => {
  const worker = await model("outputs.py:record");
  const children = { type: "array", items: { type: "object", "x-cog-any": true }, title: "Children" };
  expect(worker.loaded.value.predict.output).toEqual({
    type: "object",
    properties: {
      kind: { type: "string", enum: ["cat"], title: "Kind" },
      box: { type: "object", properties: { left: { type: "number", title: "Left" } }, title: "Box" },
      tree: { type: "object", properties: { children }, required: ["children"], title: "Tree" },
      best_picture: { type: "string", format: "uri", nullable: true, title: "Best Picture" },
      score: { type: "number", title: "Score" },
    },
    required: ["kind", "box", "tree"],
  });
  const { result, all } = await worker.predict();
  const best_picture = all("FileOutput")[0]?.ref;
  const tree = { children: [{ children: [] }] };
  expect(result.value).toEqual({ kind: "cat", box: { left: 0.5 }, tree, best_picture, score: 1 });
});

test("a BaseModel may be written as for pydantic: optionals left out, and any default in any place", async () => {
  const worker = await model("outputs.py:pydantic_style");
  expect(worker.loaded.value.predict.output.items.required).toEqual(["text", "language"]);
  expect((await worker.predict()).result.value).toEqual([
    { translation: null, text: "a", segments: ["a"], language: "en", subtitles: null },
    { translation: "b", text: "c", segments: [], language: "fr", subtitles: null },
  ]);
});

test("values that JSON lacks get their natural form", async () => {
  const { result } = await (await model("outputs.py:odd_values")).predict();
  expect(result.payload).toContain('[null,null,1.0,18446744073709551616,0.5,"NaN"]');
  expect(result.value).toMatchObject({
    when: ["2020-01-02", "2020-01-02T03:04:00", 90],
    collections: [[1], [0, 1], [0], "00000000-0000-0000-0000-000000000000"],
    keys: { cat: 1, 2: 2, null: 3 },
    surrogate: "a\udc80",
  });
});

test("a value with no JSON form fails with its type and a fix", async () => {
  const { result } = await (await model("outputs.py:unknown")).predict();
  expect(result.error).toMatch(/^TypeError: .*builtins\.object.*Convert it/);
});

test("streams and bytes are files", async () => {
  const TMPDIR = scratch();
  const { frames } = await (await model("outputs.py:streams", { env: { TMPDIR } })).predict();
  expect(filesOf(frames)).toEqual([
    ["0.bin", "unrewound"],
    ["1.txt", "é"],
    ["2.bin", "bytes"],
    ["3.csv", "named"],
    ["4.md", "closed"],
  ]);
  expect(readdirSync(TMPDIR)).toEqual([]);
});

test("a generator may read, overwrite and delete a file that it has yielded", async () => {
  const { frames } = await (await model("outputs.py:overwrites", { env: { TMPDIR: scratch() } })).predict();
  expect(filesOf(frames)).toEqual([
    ["frame.txt", "1"],
    ["frame.txt", "12"],
  ]);
});

test("a run's temporary files and folders go; those of setup and of the project stay", async () => {
  const TMPDIR = scratch();
  const worker = await model("outputs.py:Cleans", { env: { TMPDIR } });
  for (const _ of [1, 2]) {
    expect(filesOf((await worker.predict()).frames)).toEqual([
      ["same.txt", "a"],
      ["same.txt", "a"],
      ["same.txt", "b"],
      ["reused.txt", "c"],
      ["new.txt", "d"],
      ["link.py", source],
    ]);
    const left = readdirSync(TMPDIR, { recursive: true }).sort();
    expect(left).toEqual([expect.stringMatching(/^private-.*-setup$/), "setup", "setup/reused.txt"]);
  }
});

test("a file made in a project that is itself under the temporary folder stays", async () => {
  const cwd = scratch({ "outputs.py": source });
  const worker = await model("outputs.py:in_project", { cwd, env: { TMPDIR: dirname(cwd) } });
  expect(filesOf((await worker.predict()).frames)).toEqual([["made.txt", source]]);
  expect(existsSync(join(cwd, "made.txt"))).toBe(true);
});

test.each([
  ["nowhere.png", "nowhere.png does not exist"],
  [".", "is a folder"],
])("returning the path %s fails the prediction", async (path, error) => {
  expect((await (await model("outputs.py:missing")).predict({ path })).result.error).toContain(error);
});
