export type Status = "starting" | "processing" | "succeeded" | "failed" | "canceled";

export interface Prediction<Output = unknown> {
  id: string;
  status: Status;
  input?: Record<string, unknown>;
  output?: Output | null;
  error?: string | null;
  /** The server's stable name for a failure, such as `model_error`. */
  error_id?: string;
  logs?: string;
  /** The model's own metrics, and `predict_time` in seconds. */
  metrics?: { predict_time?: number; [name: string]: unknown };
  created_at?: string;
  started_at?: string | null;
  completed_at?: string | null;
}

export type Succeeded<Output = unknown> = Prediction<Output> & { status: "succeeded"; output: Output };

export type StreamEvent<Output = unknown> =
  | { type: "start"; id: string }
  | { type: "output"; chunk: Output extends (infer Chunk)[] ? Chunk : Output; index: number }
  | { type: "log"; source: "stdout" | "stderr"; data: string }
  | { type: "metric"; name: string; value: unknown; mode: "replace" | "increment" | "append" }
  | { type: "completed"; prediction: Succeeded<Output> };

export interface Health {
  status: "UNKNOWN" | "STARTING" | "READY" | "BUSY" | "SETUP_FAILED" | "DEFUNCT" | "UNHEALTHY";
  setup?: { status: "starting" | "succeeded" | "failed"; logs?: string };
  /** How many predictions can run at once, and how many more can wait. */
  capacity?: { slots: number; queue_size: number };
  user_healthcheck_error?: string;
}

export function isFinished({ status }: Prediction): boolean {
  return status === "succeeded" || status === "failed" || status === "canceled";
}
