// Reads cog.yaml's `openai:` key against the model's schema. docs/openai-api.md describes it.
import { isObject } from "../../json/values.ts";
import { log } from "../../log.ts";
import type { JsonSchema } from "../../protocol/messages.ts";
import type { Runtime } from "../../runtime.ts";
import type { MethodSchema } from "../../schema/model-schema.ts";
import { OpenAiError } from "./errors.ts";

type Kind = "text" | "embeddings";

/** A request field: the kinds of model that it is for, the types that can take it, and the inputs that do by default. */
const field = (kind: Kind, types: string, ...names: string[]) => ({ kind, types: types.split(" "), names });
export const FIELDS = {
  messages: field("text", "array string", "messages"),
  prompt: field("text", "string", "prompt", "text"),
  system_prompt: field("text", "string", "system_prompt", "system"),
  max_tokens: field("text", "integer number", "max_tokens", "max_new_tokens", "max_completion_tokens"),
  temperature: field("text", "number", "temperature"),
  top_p: field("text", "number", "top_p"),
  seed: field("text", "integer number", "seed"),
  stop: field("text", "array string", "stop", "stop_sequences"),
  frequency_penalty: field("text", "number", "frequency_penalty"),
  presence_penalty: field("text", "number", "presence_penalty"),
  input: field("embeddings", "array string", "texts", "text", "inputs", "input"),
  dimensions: field("embeddings", "integer number", "dimensions"),
};
export type Field = keyof typeof FIELDS;

/** The metrics that each figure is read from by default. The first of each is the name that Replicate's models use. */
const METRICS = {
  prompt_tokens: ["input_token_count", "prompt_tokens", "input_tokens"],
  completion_tokens: ["output_token_count", "completion_tokens", "output_tokens"],
  finish_reason: ["finish_reason"],
};

export interface Target {
  name: string;
  schema: JsonSchema;
  required: boolean;
}

export interface Mapping {
  kind: Kind;
  targets: Partial<Record<Field, Target>>;
  /** The model's other inputs, which a request may set by their own names. */
  others: string[];
  metrics: typeof METRICS;
}

const mistake = (problem: string): OpenAiError =>
  new OpenAiError(500, "openai_misconfigured", `"openai:" in cog.yaml does not fit the model: ${problem}.`);
const open = (schema: JsonSchema): boolean => schema["x-cog-any"] === true || schema.type === undefined;

function parse(text: string): Record<string, unknown> {
  try {
    const config: unknown = JSON.parse(text);
    if (config === true || isObject(config)) return config === true ? {} : config;
  } catch {}
  throw mistake("COG_OPENAI is not a JSON object. Set it to {} for the defaults");
}

/** What the output says that the model is. One without a type may be either. */
function kindOf(output: JsonSchema, config: object, inputs: string[]): Kind {
  const item = output.type === "array" ? (output.items ?? {}) : output;
  if (item.type === "string" && item.format !== "uri") return "text";
  if (output.type === "array" && (item.type === "number" || item.type === "array")) return "embeddings";
  if (open(item)) return "input" in config || inputs.includes("texts") ? "embeddings" : "text";
  throw mistake("its output is neither text nor vectors. Return a string, an iterator of strings, or lists of numbers");
}

function metricsOf(section: unknown): Mapping["metrics"] {
  const fix = `It maps any of ${Object.keys(METRICS).join(", ")} to the name of a metric`;
  if (!isObject(section)) throw mistake(`"metrics" is not a section. ${fix}`);
  const metrics = { ...METRICS };
  for (const [figure, name] of Object.entries(section)) {
    if (!Object.hasOwn(METRICS, figure) || typeof name !== "string")
      throw mistake(`metrics.${figure} is wrong. ${fix}`);
    metrics[figure as keyof typeof METRICS] = [name];
  }
  return metrics;
}

export function resolveMapping(text: string, { input, output }: Pick<MethodSchema, "input" | "output">): Mapping {
  const { metrics = {}, ...config } = parse(text);
  const schemas = new Map(Object.entries(input.properties ?? {}));
  const kind = kindOf(output, config, [...schemas.keys()]);
  const fields = (Object.keys(FIELDS) as Field[]).filter((name) => FIELDS[name].kind === kind);
  const choices = `Its inputs are: ${[...schemas.keys()].join(", ") || "none"}`;
  const targets: Mapping["targets"] = {};

  const fits = (to: Field, schema: JsonSchema): boolean =>
    open(schema) || (FIELDS[to].types.includes(schema.type as string) && (schema.items ?? schema).format !== "uri");
  const taken = (name: string): boolean => Object.values(targets).some((target) => target.name === name);
  const assign = (to: Field, name: string): void => {
    targets[to] = { name, schema: schemas.get(name) as JsonSchema, required: input.required?.includes(name) === true };
  };

  for (const [key, name] of Object.entries(config)) {
    const to = fields.find((each) => each === key);
    if (!to) throw mistake(`"${key}" is no field of a model that returns ${kind}. Use ${fields.join(", ")} or metrics`);
    if (name === false || name === null) continue;
    const schema = typeof name === "string" && schemas.get(name);
    if (!schema) throw mistake(`${key} names ${JSON.stringify(name)}, which is not an input. ${choices}`);
    if (!fits(to, schema))
      throw mistake(`${key} needs an input of type ${FIELDS[to].types.join(" or ")}, not "${name}"`);
    if (taken(name)) throw mistake(`two fields name the input "${name}". Give each its own`);
    assign(to, name);
  }
  for (const to of fields.filter((each) => !(each in config))) {
    const name = FIELDS[to].names.find(
      (each) => !taken(each) && schemas.has(each) && fits(to, schemas.get(each) ?? {}),
    );
    if (name) assign(to, name);
  }

  if (!targets.messages && !targets.prompt && !targets.input) {
    const line = `${kind === "text" ? "prompt" : "input"}: NAME`;
    throw mistake(`no input takes the request's text. Add "${line}" under "openai:". ${choices}`);
  }
  const unfilled = input.required?.find((name) => !taken(name));
  if (unfilled) throw mistake(`no field fills the required input "${unfilled}". Map one to it, or give it a default`);
  return { kind, targets, others: [...schemas.keys()].filter((name) => !taken(name)), metrics: metricsOf(metrics) };
}

const resolved = new WeakMap<MethodSchema, Mapping>();

/** The mapping for the model that serves now, which a hot reload may change. */
export function currentMapping({ service, settings }: Runtime): Mapping {
  const schema = service.schema?.predict;
  if (!schema) throw service.unavailable;
  const mapping = resolved.get(schema) ?? resolveMapping(settings.openai ?? "{}", schema);
  resolved.set(schema, mapping);
  return mapping;
}

/** Logs a mapping that does not fit as soon as each model has loaded, ahead of any request. */
export function checkMappingOnLoad(runtime: Runtime): void {
  let checked: unknown;
  const check = (): void => {
    const { schema } = runtime.service;
    if (!schema || schema === checked) return;
    checked = schema;
    try {
      currentMapping(runtime);
    } catch (error) {
      log.error((error as Error).message);
    }
  };
  runtime.events.on("health", check);
  check();
}
