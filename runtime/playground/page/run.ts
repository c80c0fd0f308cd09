import type { Prediction, Status } from "../../../sdk/client/prediction.ts";
import type { Input, Update } from "./api.ts";
import { flatMetrics } from "./values.ts";

/** What the page knows of one prediction. */
export class Run {
  readonly id: string;
  readonly createdAt: Date;
  /** For one that began here, what the form held, files included. Otherwise the server's echo. */
  readonly input: Input;
  /** "unknown" is when the server stopped answering for it. */
  status: Status | "refused" | "unknown" = "starting";
  /** Whether its updates are being read. */
  live = false;
  chunks: unknown[] = [];
  logs = "";
  metrics = new Map<string, unknown>();
  error = "";
  result: Prediction | undefined;

  constructor(id: string, input: Input, createdAt = new Date()) {
    this.id = id;
    this.input = input;
    this.createdAt = createdAt;
  }

  apply(update: Update): void {
    if (update.type === "start") this.status = "processing";
    else if (update.type === "output") this.chunks.push(update.chunk);
    else if (update.type === "log") this.logs += update.data;
    else if (update.type === "metric") this.#record(update.name, update.value, update.mode);
    else if (update.type === "completed") {
      const { prediction } = update;
      this.result = prediction;
      this.status = prediction.status;
      this.logs = prediction.logs ?? this.logs;
      this.metrics = new Map(flatMetrics(prediction.metrics ?? {}));
      this.error = prediction.error ?? "";
    }
  }

  #record(name: string, value: unknown, mode: string): void {
    const before = this.metrics.get(name);
    if (value === null) this.metrics.delete(name);
    else if (mode === "increment") this.metrics.set(name, Number(`${before ?? 0}`) + Number(`${value}`));
    else this.metrics.set(name, mode === "append" ? [...(Array.isArray(before) ? before : []), value] : value);
  }
}
