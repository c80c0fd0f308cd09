import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../support/cli.ts";
import { model } from "./models.ts";

const file = { type: "string", format: "uri" };
const secret = { type: "string", format: "password", writeOnly: true, "x-cog-secret": true };
const any = { type: "object", "x-cog-any": true };
const nullable = true;

test("the schema follows annotations and computed Input() options", async () => {
  const { input } = (await model("inputs.py:everything")).loaded.value.predict;
  expect(input.required).toEqual(["prompt"]);
  expect(input.properties).toEqual({
    prompt: { type: "string", description: "Two\nlines", minLength: 1, maxLength: 16 },
    steps: { type: "integer", default: 20, minimum: 1, deprecated: true },
    scale: { type: "number", default: 1 },
    seed: { type: "integer", nullable },
    note: { type: "string", description: "No default", nullable },
    limit: { type: "integer", default: 5, nullable },
    size: { type: "string", enum: ["s", "m"], default: "s" },
    mode: { type: "string", enum: ["fast", "slow"], default: "fast" },
    color: { type: "string", enum: ["red", "blue"], default: "red" },
    either: {
      anyOf: [
        { type: "number", nullable },
        { type: "string", enum: ["red", "blue"], nullable },
        { type: "array", items: { type: "integer" }, nullable },
      ],
      nullable,
    },
    weights: { type: "array", items: { type: "number", minimum: 0 }, default: [1], maxItems: 3 },
    message: { type: "object", nullable },
    anything: { ...any, nullable },
    opaque: { type: "array", items: any, nullable },
    picture: { ...file, "x-cog-accept": "image/*", nullable },
    pictures: { type: "array", items: file, nullable },
    token: secret,
    tokens: { type: "array", items: secret, nullable },
    word: { type: "string", default: "a", pattern: "(?i)\\A(?P<first>[a-z])\\w*\\Z" },
    untyped: { type: "integer", default: 3 },
  });
});

test("omitted inputs get their defaults, and a mutable one is fresh each time", async () => {
  const worker = await model("inputs.py:everything");
  await worker.predict({ prompt: "" });
  expect((await worker.predict({ prompt: "" })).result.value).toMatchObject({
    steps: "20",
    scale: "1.0",
    seed: "None",
    note: "None",
    limit: "5",
    color: "<Color.RED: 'red'>",
    weights: "[1.0]",
    token: "Secret('**********')",
  });
});

test("JSON values arrive as the annotated types", async () => {
  const worker = await model("inputs.py:everything");
  const cases = [
    ["steps", "3.0", "3"],
    ["steps", "null", "20"],
    ["limit", "null", "None"],
    ["seed", "18446744073709551615", "18446744073709551615"],
    ["scale", "2", "2.0"],
    ["color", '"blue"', "<Color.BLUE: 'blue'>"],
    ["either", "2", "2.0"],
    ["either", '"red"', "<Color.RED: 'red'>"],
    ["either", "[1.0]", "[1]"],
    ["weights", "[2, 0.5]", "[2.0, 0.5]"],
    ["opaque", '["red"]', "['red']"],
    ["picture", '"/a.png"', "Path('/a.png')"],
    ["pictures", '["/a.png"]', "[Path('/a.png')]"],
    ["tokens", '["a"]', "[Secret('**********')]"],
    ["word", '"Wórd"', "'Wórd'"],
  ] as const;
  for (const [name, json, seen] of cases) {
    expect((await worker.predict(`{"prompt":"","${name}":${json}}`)).result.value[name], json).toBe(seen);
  }
});

test.each([
  [{ word: "1st" }, /^word: does not match the pattern/],
  [`{"prompt":"","scale":1${"0".repeat(400)}}`, /^scale: int too large/],
])("a value that only Python can reject is invalid input", async (input, error) => {
  const worker = await model("inputs.py:everything");
  const { result, logs } = await worker.predict(typeof input === "string" ? input : { prompt: "", ...input });
  expect(result).toMatchObject({ type: "Failed", invalid_input: true, error: expect.stringMatching(error) });
  expect(logs).toBe("");
});

test("a File is an open stream, and a Secret is masked when printed or returned", async () => {
  const worker = await model("inputs.py:read");
  const { result } = await worker.predict({ stream: join(scratch({ "a.txt": "text" }), "a.txt"), key: "k" });
  expect(result.value).toEqual(["text", "k", "**********", "**********"]);
});

test.each([
  ["WarmsUp", ["w.tar", 7]],
  ["Inherits", ["w.tar", 7]],
  ["Static", 7],
  ["partial", 8],
  ["bound", 9],
])("%s is served, with real defaults and COG_WEIGHTS", async (name, output) => {
  const worker = await model(`inputs.py:${name}`, { env: { COG_WEIGHTS: "w.tar" } });
  expect(Object.keys(worker.loaded.value.predict.input.properties)).toEqual(["steps"]);
  expect((await worker.predict()).result.value).toEqual(output);
});
