import { EventEmitter } from "node:events";
import type { Prediction } from "./predictions/prediction.ts";

/** What the runtime announces to whoever listens, such as metrics and tracing. An event with no listener costs nothing. */
export class RuntimeEvents extends EventEmitter<{
  /** A prediction that ended on this server has been recorded. */
  finished: [prediction: Prediction];
  /** A prediction has got a slot on this server. */
  started: [prediction: Prediction];
  batch: [size: number];
  restart: [];
  /** Setup has begun, succeeded or failed, or the server has become defunct. */
  health: [];
  webhookFailure: [gaveUp: boolean];
  setup: [setup: { worker: number; startedAt: number; completedAt: number; error?: string }];
}> {}
