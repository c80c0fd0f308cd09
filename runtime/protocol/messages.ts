// The messages between the server and a worker. docs/worker-protocol.md gives their order and meaning.

export const PROTOCOL_VERSION = 1;
export const CONTROL_FD = 3;
export const SLOTS_FD = 4;
/** A payload longer than this travels as a file. */
export const SPILL_BYTES = 6 * 1024 * 1024;

export type Method = "predict" | "train";
export type LogSource = "stdout" | "stderr";
export type MetricMode = "replace" | "increment" | "append";

export interface JsonSchema {
  type?: string;
  format?: string;
  title?: string;
  description?: string;
  default?: unknown;
  nullable?: boolean;
  enum?: unknown[];
  pattern?: string;
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  allOf?: JsonSchema[];
  $ref?: string;
  properties?: Record<string, JsonSchema>;
  required?: string[];
  additionalProperties?: JsonSchema | boolean;
  [keyword: string]: unknown;
}

export interface Signature {
  /** An object schema, with one property per parameter, in order. */
  input: JsonSchema;
  output: JsonSchema;
  streaming?: boolean;
}

/** The payload of `Loaded`. */
export type Signatures = Partial<Record<Method, Signature>>;

export interface Init {
  type: "Init";
  protocol: number;
  predict?: string;
  train?: string;
  mode: Method;
  /** Overrides the number of slots that the model asks for. */
  concurrency?: number;
  /** How long a worker may poll for the next prediction before it sleeps. */
  busy_poll_ms?: number;
  /** Stop after `Loaded`, without calling setup. */
  describe?: boolean;
}

export type ControlDown =
  Init | { type: "Cancel"; slot: number; run: number } | { type: "Healthcheck"; id: number } | { type: "Shutdown" };

export interface Loaded {
  type: "Loaded";
  healthcheck: boolean;
  batch?: { max_size: number; max_wait_ms: number };
  versions: Record<string, string>;
}

export type ControlUp =
  | Loaded
  | { type: "Ready"; slots: number }
  | { type: "Log"; source: LogSource; data: string }
  | { type: "WorkerLog"; level: "debug" | "info" | "warn" | "error"; message: string }
  | { type: "Fatal"; reason: string }
  | { type: "DroppedLogs"; count: number }
  | { type: "HealthcheckResult"; id: number; error?: string }
  | { type: "ShuttingDown" };

/** The payload is the input object or, with `batch`, an array of them. */
export interface Predict {
  type: "Predict";
  slot: number;
  run: number;
  id: string;
  output_dir: string;
  /** Defaults to "predict". */
  method?: Method;
  context?: Record<string, string>;
  batch?: boolean;
  input_file?: string;
}

export type SlotUp = { slot: number } & (
  | { type: "Log"; source: LogSource; data: string }
  | { type: "Output"; output_file?: string }
  | { type: "FileOutput"; ref: string; filename: string; mime_type?: string }
  | { type: "Metric"; name: string; mode: MetricMode }
  | { type: "Done"; index?: number; output_file?: string; streamed?: boolean }
  | { type: "Failed"; index?: number; error: string; invalid_input?: boolean }
  | { type: "Cancelled" }
  | { type: "Idle"; used_dir?: boolean; drained?: boolean }
);
