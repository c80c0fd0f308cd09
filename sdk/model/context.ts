import type { PlatformSignal } from "./platform.ts";

export interface SetupContext {
  /** The `COG_WEIGHTS` environment variable, as it is. */
  readonly weights: string | undefined;
  /** Which copy of the model this is, from 0. */
  readonly workerIndex: number;
  readonly workerCount: number;
}

export interface Context<State = undefined> {
  /** What `setup` returned. */
  readonly state: State;
  /** The prediction's id; in a batch, the first one's. */
  readonly id: string;
  /** The `context` of the request. */
  readonly context: Readonly<Record<string, string>>;
  /** Aborts when the prediction is canceled or times out. Pass it to whatever you wait for. */
  readonly signal: PlatformSignal;
  readonly metrics: Metrics;
  /** An empty folder for this prediction's files, made when first asked for and removed afterwards. */
  readonly outputDir: string;
}

export type MetricMode = "replace" | "incr" | "increment" | "append";
export type MetricValue = boolean | number | bigint | string | object;

/**
 * Figures that are returned beside the output.
 *
 * @example
 * metrics.record("tokens", 1, "incr");
 * metrics.record("timing.decode", 0.12); // { timing: { decode: 0.12 } }
 */
export interface Metrics {
  /** A metric keeps its type until it is deleted. `null` deletes it. */
  record(name: string, value: MetricValue | null, mode?: "replace" | "append"): void;
  record(name: string, value: number | bigint, mode: MetricMode): void;
  delete(name: string): void;
  has(name: string): boolean;
}
