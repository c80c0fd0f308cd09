// Runs a prediction for OpenAI's routes, and reads what it says of itself.

import { Refusal } from "../../errors.ts";
import { type Call, onDisconnect } from "../../http/replies.ts";
import { traceOf } from "../../http/request.ts";
import { members, objectText, unquote } from "../../json/text.ts";
import { isObject } from "../../json/values.ts";
import type { Prediction } from "../../predictions/prediction.ts";
import { newId } from "../../predictions/service.ts";
import type { Runtime } from "../../runtime.ts";
import { chunksOf, plainText } from "../chunks.ts";
import { asOpenAiError, OpenAiError } from "./errors.ts";
import { currentMapping, type Mapping } from "./mapping.ts";
import type { Inputs } from "./options.ts";

export const seconds = (ms: number): number => Math.floor(ms / 1000);
export const outputText = (prediction: Prediction): string => chunksOf(prediction).map(plainText).join("");

export function mappingFor(runtime: Runtime, kind: Mapping["kind"]): Mapping {
  const mapping = currentMapping(runtime);
  if (mapping.kind === kind) return mapping;
  const route = kind === "text" ? "/v1/embeddings" : "/v1/chat/completions or /v1/responses";
  throw new OpenAiError(400, "invalid_request", `This model returns ${mapping.kind}. Call ${route}.`, "model");
}

interface Start {
  /** What the prediction's id begins with. The same id names it in every API. */
  prefix: string;
  inputs: Inputs;
  mapping: Mapping;
  meta?: Record<string, string>;
}

export async function start(call: Call, { service }: Runtime, { prefix, inputs, mapping, meta }: Start) {
  const inputText = objectText(inputs);
  const trace = traceOf(call.env.incoming.headers);
  const request = { id: newId(prefix), input: JSON.parse(inputText), inputText, trace, meta, patient: true };
  try {
    return (await service.create({ ...request, method: "predict" })).prediction;
  } catch (error) {
    if (!(error instanceof Refusal) || error.id !== "invalid_input") throw error;
    // The caller knows the request's field, not the model's input.
    const input = error.detail?.[0]?.loc.at(-1);
    const field = Object.entries(mapping.targets).find(([, { name }]) => name === input)?.[0];
    throw new OpenAiError(400, error.id, error.message, field ?? input);
  }
}

/** Why a prediction that has ended has no answer. */
export function failureOf(prediction: Prediction): OpenAiError | undefined {
  if (prediction.refusal) return asOpenAiError(prediction.refusal);
  if (prediction.status === "canceled") return new OpenAiError(500, "canceled", "The prediction was canceled.");
  if (prediction.status !== "failed") return undefined;
  const fields = members(prediction.json());
  const id = unquote(fields.get("error_id") as string);
  return new OpenAiError(id === "invalid_input" ? 400 : 500, id, unquote(fields.get("error") as string));
}

/** Waits for the prediction to succeed, or throws. */
export async function succeed(prediction: Prediction, { service }: Runtime): Promise<void> {
  await service.result(prediction);
  const failure = failureOf(prediction);
  if (failure) throw failure;
}

/** This API has no way to come back for an answer, so a caller who leaves has given it up. */
export function cancelOnDisconnect(call: Call, { service }: Runtime, running: Iterable<Prediction>): void {
  onDisconnect(call, () => {
    for (const prediction of running) service.cancel(prediction).catch(() => {});
  });
}

export interface Figures {
  /** Token counts are the model's own, or absent. */
  prompt: number | undefined;
  completion: number | undefined;
  finishReason: "stop" | "length" | "content_filter";
}

export function figuresOf(prediction: Prediction, { metrics: names, targets: { max_tokens } }: Mapping): Figures {
  const fields = members(prediction.json());
  const metrics: unknown = JSON.parse(fields.get("metrics") ?? "{}");
  // A dot in a metric's name nests it.
  const read = (name: string) => name.split(".").reduce((at, key) => (isObject(at) ? at[key] : undefined), metrics);
  const count = (of: string[]) => of.map(read).find(Number.isSafeInteger) as number | undefined;
  const [prompt, completion] = [count(names.prompt_tokens), count(names.completion_tokens)];

  const said = (["stop", "length", "content_filter"] as const).find((each) =>
    names.finish_reason.some((name) => read(name) === each),
  );
  const limit = max_tokens && Number(members(prediction.job.echo).get(max_tokens.name) ?? max_tokens.schema.default);
  // Without a count, a model that streams is taken to yield a token at a time.
  const produced = completion ?? (fields.get("output")?.startsWith("[") ? chunksOf(prediction).length : 0);
  return { prompt, completion, finishReason: said ?? (limit && limit > 0 && produced >= limit ? "length" : "stop") };
}
