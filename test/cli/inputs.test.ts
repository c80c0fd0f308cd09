import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readInputs } from "../../cli/predict/inputs.ts";
import { valueFromText } from "../../cli/predict/text-value.ts";
import { stringifyJson } from "../../sdk/client/json.ts";
import { scratch } from "../support/cli.ts";
import { schemaOf } from "./helpers.ts";

const file = { type: "string", format: "uri" };
const schema = schemaOf({
  prompt: { type: "string" },
  seed: { type: "integer", nullable: true },
  scale: { type: "number", maximum: 10 },
  fast: { type: "boolean" },
  size: { type: "integer", enum: [256, 512] },
  options: { type: "object" },
  tags: { type: "array", items: { type: "string" } },
  steps: { type: "array", items: { type: "integer" } },
  either: { anyOf: [{ type: "string" }, { type: "number" }, { type: "boolean" }] },
  token: { type: "string", format: "password", "x-cog-secret": true, minLength: 20 },
  image: file,
  images: { type: "array", items: file },
});
const sent = async (flags: { input?: string[]; json?: string }) =>
  stringifyJson(await (await readInputs(flags))(schema));

describe("-i", () => {
  test.each([
    [["prompt=a=b"], '{"prompt":"a=b"}'],
    [['prompt="quoted"'], '{"prompt":"quoted"}'],
    [['prompt="@anna"'], '{"prompt":"@anna"}'],
    [["prompt="], '{"prompt":""}'],
    [["prompt=007"], '{"prompt":"007"}'],
    [["prompt=[1]"], '{"prompt":"[1]"}'],
    [["seed=18446744073709551615"], '{"seed":18446744073709551615}'],
    [["seed=+007"], '{"seed":7}'],
    [["seed=null"], '{"seed":null}'],
    [["scale=1.0"], '{"scale":1.0}'],
    [["scale=-.5"], '{"scale":-0.5}'],
    [["scale=0.1234567890123456789"], '{"scale":0.1234567890123456789}'],
    [["fast=false"], '{"fast":false}'],
    [["size=512"], '{"size":512}'],
    [['options={"a":1.0}'], '{"options":{"a":1.0}}'],
    [['tags=["a","b"]'], '{"tags":["a","b"]}'],
    [["tags=[draft] one"], '{"tags":["[draft] one"]}'],
    [["steps=1", "steps=2"], '{"steps":[1,2]}'],
    [["steps=3"], '{"steps":[3]}'],
    [["either=true"], '{"either":true}'],
    [["fast=True", "either=True"], '{"fast":true,"either":"True"}'],
    [["either=2.5"], '{"either":2.5}'],
    [["either=2.5 m"], '{"either":"2.5 m"}'],
  ])("%j is sent as %s", async (input, json) => {
    expect(await sent({ input })).toBe(json);
  });

  test.each([
    [["promt=x"], 'no input "promt". Did you mean "prompt"?'],
    [["constructor=x"], 'no input "constructor"'],
    [["prompt"], "not of the form name=value"],
    [["prompt=a", "prompt=b"], "takes one value"],
    [["seed=1.5"], 'Input "seed" (given "1.5"): must be integer'],
    [["scale=11"], "must be <= 10"],
    [["fast=yes"], "must be boolean"],
    [["size=300"], "must be one of 256, 512"],
    [["token=short"], "(given a secret)"],
    [["image=photo.png"], '"photo.png" is not a URL'],
    [["image=@absent.png"], "absent.png: it does not exist"],
  ])("%j is refused: %s", async (input, message) => {
    await expect(sent({ input })).rejects.toThrow(message);
  });

  test("one @file makes a list for an input that takes several", async () => {
    const path = join(scratch({ "a b.txt": "hi" }), "a b.txt");
    const images = ["data:text/plain;name=a%20b.txt;base64,aGk="];
    expect(JSON.parse(await sent({ input: [`images=@${path}`] }))).toEqual({ images });
    expect(JSON.parse(await sent({ json: JSON.stringify({ images: [`@${path}`] }) }))).toEqual({ images });
  });

  test("every integer keeps its digits, and any text stays itself", () => {
    const integers = fc.property(
      fc.bigInt(),
      (n) => stringifyJson(valueFromText(`${n}`, { type: "integer" })) === `${n}`,
    );
    const texts = fc.property(
      fc.oneof(fc.string(), fc.json()),
      (text) => valueFromText(text, { type: "string" }) === text,
    );
    fc.assert(integers, { seed: 1 });
    fc.assert(texts, { seed: 1 });
  });
});

describe("--json", () => {
  const text = '{\r\n  "prompt": "café",\r\n  "scale": 1.0\r\n}\r\n';

  test.each([
    ["a BOM", Buffer.from(`\uFEFF${text}`)],
    ["UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
  ])("reads a file saved with %s", async (_, bytes) => {
    const path = join(scratch({ "in.json": bytes }), "in.json");
    expect(await sent({ json: `@${path}` })).toBe('{"prompt":"café","scale":1.0}');
  });

  test("refuses a file in a legacy encoding, rather than change its text", async () => {
    const path = join(scratch({ "in.json": Buffer.from(text, "latin1") }), "in.json");
    await expect(sent({ json: `@${path}` })).rejects.toThrow("in.json:2: This line is not valid UTF-8");
  });

  test("leaves text that starts with @ alone when it names no file", async () => {
    expect(await sent({ json: '{"prompt":"@anna hello"}' })).toBe('{"prompt":"@anna hello"}');
  });

  test.each([
    ['{\n"prompt": "a",\n}', "not valid JSON on line 3"],
    ["[1]", "not a JSON object"],
    [" ", "is empty"],
  ])("%j is refused: %s", async (json, message) => {
    await expect(sent({ json })).rejects.toThrow(message);
  });
});
