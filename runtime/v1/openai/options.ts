// Turns a request's options into the model's inputs. None that could change the answer is dropped in silence.
import { isDeepStrictEqual } from "node:util";
import type { JsonBody } from "../../http/body.ts";
import { members } from "../../json/text.ts";
import { invalid, unsupported } from "./errors.ts";
import type { Field, Mapping, Target } from "./mapping.ts";

/** Inputs by name, as JSON text, so that a 64-bit seed keeps its digits. */
export type Inputs = Map<string, string>;

/** The options that go straight to an input, with the field of the mapping that says which. */
const PASSED = new Map<string, Field>([
  ["max_tokens", "max_tokens"],
  ["max_completion_tokens", "max_tokens"],
  ["max_output_tokens", "max_tokens"],
  ["temperature", "temperature"],
  ["top_p", "top_p"],
  ["seed", "seed"],
  ["stop", "stop"],
  ["frequency_penalty", "frequency_penalty"],
  ["presence_penalty", "presence_penalty"],
  ["dimensions", "dimensions"],
]);

/** These are for OpenAI's own bookkeeping, or matter only with tools. */
const HARMLESS = new Set([
  "model",
  "user",
  "metadata",
  "store",
  "service_tier",
  "safety_identifier",
  "prompt_cache_key",
  "prompt_cache_retention",
  "parallel_tool_calls",
]);

/** Values that ask for nothing, which frameworks send unasked. */
const NEUTRAL = new Map<string, unknown[]>(
  Object.entries({
    n: [1],
    temperature: [1],
    top_p: [1],
    frequency_penalty: [0],
    presence_penalty: [0],
    stop: [[]],
    logprobs: [false],
    top_logprobs: [0],
    logit_bias: [{}],
    tools: [[]],
    tool_choice: ["none", "auto"],
    modalities: [["text"]],
    response_format: [{ type: "text" }],
    text: [{}, { format: { type: "text" } }],
    include: [[]],
    background: [false],
    truncation: ["disabled"],
    stream: [false],
  }),
);

function stopText(value: unknown, { name, schema }: Target): string | undefined {
  const stops = [value].flat();
  if (!stops.every((stop) => typeof stop === "string")) throw invalid("stop", "must be a string or a list of strings");
  if (stops.length === 0) return undefined;
  if (schema.type !== "string") return JSON.stringify(stops);
  // Replicate's language models take several in one string, under this name.
  const joins = name === "stop_sequences";
  if (joins && stops.some((stop) => stop.includes(","))) throw unsupported("stop", "this model splits it at commas");
  if (!joins && stops.length > 1) throw unsupported("stop", "this model takes only one stop sequence");
  return JSON.stringify(stops.join(","));
}

/** `handled` are the fields that the route reads itself. */
export function optionInputs({ value: body, text }: JsonBody, mapping: Mapping, handled: string[]): Inputs {
  const inputs: Inputs = new Map();
  for (const [option, json] of members(text)) {
    const value = body[option];
    if (value === null || handled.includes(option) || HARMLESS.has(option)) continue;
    const field = PASSED.get(option);
    const target = field && mapping.targets[field];
    if (target) {
      const input = field === "stop" ? stopText(value, target) : json;
      if (input) inputs.set(target.name, input);
    } else if (NEUTRAL.get(option)?.some((neutral) => isDeepStrictEqual(neutral, value))) continue;
    else if (!field && mapping.others.includes(option)) inputs.set(option, json);
    else throw unsupported(option, "the model has no input for it, and ignoring it could change the answer");
  }
  return inputs;
}

/** Reads an option that is true, false or absent. */
export function flag(body: Record<string, unknown>, name: string): boolean | undefined {
  const value = body[name] ?? undefined;
  if (value === undefined || typeof value === "boolean") return value;
  throw invalid(name, "must be true or false");
}
