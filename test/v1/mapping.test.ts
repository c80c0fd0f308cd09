import fc from "fast-check";
import { expect, test } from "vitest";
import { Prediction } from "../../runtime/predictions/prediction.ts";
import { resolveSettings } from "../../runtime/settings.ts";
import { everyChunk } from "../../runtime/v1/chunks.ts";
import { resolveMapping } from "../../runtime/v1/openai/mapping.ts";
import { optionInputs } from "../../runtime/v1/openai/options.ts";

const string = { type: "string" };
const resolve = (config: unknown, properties: object, output: object = string, required: string[] = []) =>
  resolveMapping(JSON.stringify(config), { input: { properties: properties as any, required }, output: output as any });

test("a written field beats a default, and false turns one off", () => {
  const { targets, others } = resolve(
    { system_prompt: "prompt", seed: false },
    { prompt: string, text: string, seed: { type: "integer" } },
  );
  expect([targets.system_prompt?.name, targets.prompt?.name, others]).toEqual(["prompt", "text", ["seed"]]);
});

test.each([
  [[], { prompt: string }, string, [], "not a JSON object"],
  [{ promt: "a" }, { a: string }, string, [], '"promt" is no field of a model that returns text. Use messages, prompt'],
  [{}, { question: string }, string, [], 'Add "prompt: NAME" under "openai:". Its inputs are: question'],
  [
    { temperature: "prompt" },
    { prompt: string },
    string,
    [],
    'temperature needs an input of type number, not "prompt"',
  ],
  [{ prompt: "a" }, { a: { ...string, format: "uri" } }, string, [], "prompt needs an input of type string"],
  [{ prompt: "a", stop: "a" }, { a: string }, string, [], 'two fields name the input "a"'],
  [{}, { prompt: string, image: string }, string, ["image"], 'no field fills the required input "image"'],
  [{}, { prompt: string }, { ...string, format: "uri" }, [], "neither text nor vectors"],
  [{ metrics: { tokens: "n" } }, { prompt: string }, string, [], "metrics.tokens is wrong"],
])("%j is refused with its cause: %j", (config, properties, output, required, message) => {
  expect(() => resolve(config, properties, output, required)).toThrow(message);
});

test("stop sequences are joined only for the input that splits them again", () => {
  const inputs = (name: string, stop: string[]) => {
    const body = { value: { stop }, text: JSON.stringify({ stop }) };
    return optionInputs(body, resolve({}, { prompt: string, [name]: string }), []).get(name);
  };
  expect(inputs("stop_sequences", ["a", "b"])).toBe('"a,b"');
  expect(inputs("stop", ["a,b"])).toBe('"a,b"');
  expect(() => inputs("stop_sequences", ["a,b"])).toThrow("commas");
  expect(() => inputs("stop", ["a", "b"])).toThrow("only one");
});

test("a stream has every chunk once and in order, whichever events it misses", () => {
  const settings = resolveSettings([], { COG_PREDICT_TYPE_STUB: "predict.ts" });
  const steps = fc.array(fc.record({ text: fc.string(), heard: fc.boolean() }));
  const property = fc.property(steps, fc.nat(5), (chunks, from) => {
    const prediction = new Prediction({ id: "a", method: "predict", createdAt: 0, input: "{}", echo: "{}" }, settings);
    const seen: string[] = [];
    const chunk = (text: string) => `${seen.push(text)}`;
    const format = everyChunk(prediction, { chunk, end: () => "", lost: () => "" }, from);
    prediction.subscribe((event) => {
      if (event.type !== "output" || chunks[event.index]!.heard) format.event(event);
    });
    for (const { text } of chunks) prediction.addChunk(JSON.stringify(text));
    prediction.settle(prediction.conclude({ status: "succeeded" })!);
    expect(seen).toEqual(chunks.slice(from).map(({ text }) => text));
  });
  fc.assert(property, { seed: 7 });
});
