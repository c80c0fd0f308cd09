import { readdirSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { destinationOf, writeOutput } from "../../cli/predict/result.ts";
import { createClient } from "../../sdk/client/index.ts";
import { scratch } from "../support/cli.ts";
import { read } from "./helpers.ts";

const client = createClient({ url: "http://127.0.0.1:1" });
const file = { type: "string", format: "uri" };
const files = { type: "array", items: file };
const data = (type: string, text: string) => `data:${type};base64,${btoa(text)}`;
const png = data("image/png", "picture");

test.each([
  ["a file takes its type's extension", png, file, "result", { "result.png": "picture" }],
  ["the extension of -o wins", png, file, "result.img", { "result.img": "picture" }],
  ["-o may be a new folder", data("audio/mpeg", "song"), file, "new/", { "new/output.mp3": "song" }],
  ["a list is numbered", [png, data("image/jpeg", "photo")], files, "a", { "a.0.png": "picture", "a.1.jpg": "photo" }],
  ["a string is written raw", "two\nlines", { type: "string" }, "a.txt", { "a.txt": "two\nlines" }],
  ["a declared string is no file", png, { type: "string" }, "a", { a: png }],
  ["anything else is indented JSON", { a: [1] }, {}, "new/", { "new/output.json": '{\n  "a": [\n    1\n  ]\n}' }],
  [
    "a key cannot lead a file out of its folder",
    { "../../x": png },
    {},
    "a.png",
    { "a._x.png": "picture", "a.json": expect.stringMatching(/"\.\.\/\.\.\/x": ".*\/a\._x\.png"/) },
  ],
])("%s", async (_, output, schema, flag, expected) => {
  const folder = scratch();
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => stderr.mockRestore());
  await writeOutput(output, schema, destinationOf(join(folder, flag), "output"), client);
  const written = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => [relative(folder, join(entry.parentPath, entry.name)), read(entry.parentPath, entry.name)]);
  expect(Object.fromEntries(written)).toEqual(expected);
});

test("a path that cannot be written is refused before the model runs", () => {
  expect(() => destinationOf(join(scratch({ taken: "" }), "taken/a.png"), "output")).toThrow("taken is not a folder");
});

test("a path that was returned as text gets a warning", async () => {
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => stderr.mockRestore());
  await writeOutput("/tmp/out.png", file, destinationOf(join(scratch(), "a"), "output"), client);
  expect(stderr).toHaveBeenCalledWith(expect.stringContaining("return Path(...)"));
});
