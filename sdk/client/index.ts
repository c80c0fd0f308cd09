import type { InputOf, OutputOf } from "../model/predictor.ts";
import type { Fields, Type } from "../model/type.ts";
import { Client, type ClientOptions } from "./client.ts";

export { Client, type ClientOptions, type PredictOptions, type WaitOptions } from "./client.ts";
export { ApiError, ConnectionError, PredictionError } from "./errors.ts";
export { ExactNumber } from "./json.ts";
export { createWebhookListener, type WebhookEvents, type WebhookListener } from "./listener.ts";
export type { Health, Prediction, Status, StreamEvent, Succeeded } from "./prediction.ts";
export { type VerifyOptions, verifyWebhook, WebhookError, type WebhookRequest } from "./webhook.ts";

/** `typeof` a TypeScript predictor, or the `Model` that `cog schema --types` writes. */
export interface ModelTypes {
  input: unknown;
  output: unknown;
}

export type ClientFor<Model extends ModelTypes> = Model extends { input: Fields; output: Type }
  ? Client<InputOf<Model>, OutputOf<Model>>
  : Client<Model["input"], Model["output"]>;

/**
 * Makes a client for one model's server.
 *
 * @example
 * import type predictor from "./predict.ts";
 *
 * const model = createClient<typeof predictor>({ url: "http://127.0.0.1:8393" });
 * const { output } = await model.predict({ name: "Ada" });
 */
export function createClient<Model extends ModelTypes = { input: Record<string, unknown>; output: unknown }>(
  options: ClientOptions,
): ClientFor<Model> {
  return new Client(options) as ClientFor<Model>;
}
