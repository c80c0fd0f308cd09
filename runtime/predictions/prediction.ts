import type { FailureId, Refusal } from "../errors.ts";
import { members } from "../json/text.ts";
import type { LogSource, MetricMode } from "../protocol/messages.ts";
import type { Settings } from "../settings.ts";
import { deferred } from "../util/async.ts";
import type { Place } from "../util/fifo.ts";
import { timestamp } from "../util/time.ts";
import type { Job, Result, TerminalStatus } from "./job.ts";
import { LogBuffer } from "./log-buffer.ts";
import { Metrics } from "./metrics.ts";
import type { Run } from "./run.ts";
import { redact } from "./secrets.ts";

export type Status = "starting" | "processing" | TerminalStatus;

export type Outcome =
  /** Without `output`, the output is the chunks. */
  | { status: "succeeded"; output?: string }
  | { status: "failed"; errorId: FailureId; error: string }
  | { status: "canceled" };

export const CANCELED: Outcome = { status: "canceled" };
export const failed = (errorId: FailureId, error: string): Outcome => ({ status: "failed", errorId, error });

/** Chunks and metric values are JSON text. `seq` counts a run's events, from 1 for `start`. */
export type PredictionEvent = { seq: number } & (
  | { type: "start" }
  | { type: "output"; chunk: string; index: number }
  | { type: "log"; source: LogSource; data: string }
  | { type: "metric"; name: string; mode: MetricMode; value: string }
  /** The last event: the prediction has a result, or a refusal. */
  | { type: "end" }
);

export type Listener = (event: PredictionEvent) => void;
export type PredictionLimits = Pick<Settings, "maxLogBytes" | "streamHistory">;

const NO_SECRETS: readonly string[] = [];

/**
 * The state of one prediction, and the only code that changes it: starting, processing, then one terminal status.
 * It ends in two steps, `conclude` and `settle`, so that no one sees a result before the ledger has it.
 */
export class Prediction {
  readonly job: Job;
  /** A caller has been told that it is accepted, so it can no longer be withdrawn. */
  acknowledged = false;
  /** What to mask in logs and errors, from `secretForms`. */
  secrets = NO_SECRETS;
  startedAt: number | undefined;
  completedAt: number | undefined;
  /** Set by `conclude`. */
  outcome: Outcome | undefined;
  predictSeconds: number | undefined;
  /** The dispatcher's note of where it is: waiting, or in a run. */
  place: Place<Prediction> | Run | undefined;
  /** Set by `settle`. */
  result: Result | undefined;
  /** Set by `refuse`. */
  refusal: Refusal | undefined;

  readonly #limits: PredictionLimits;
  readonly #done = deferred();
  readonly #chunks: string[] = [];
  #logs: LogBuffer | undefined;
  #metrics: Metrics | undefined;
  #listeners: Set<Listener> | undefined;
  #history: PredictionEvent[] = [];
  #seq = 0;
  /** How many chunks listeners got from attempts before this one. */
  #earlierChunks = 0;
  #startedClock = 0;

  constructor(job: Job, limits: PredictionLimits) {
    this.job = job;
    this.#limits = limits;
  }

  /** A prediction that ended earlier. */
  static from(result: Result, limits: PredictionLimits): Prediction {
    const { id, method, meta } = result;
    const job: Job = {
      id,
      method,
      meta,
      input: "{}",
      // Most readers want only the JSON, which may be large.
      get echo() {
        return members(result.json).get("input") ?? "{}";
      },
      get createdAt() {
        return Date.parse(JSON.parse(members(result.json).get("created_at") ?? "null"));
      },
    };
    const prediction = new Prediction(job, limits);
    prediction.settle(result);
    return prediction;
  }

  get id(): string {
    return this.job.id;
  }

  get status(): Status {
    return this.result?.status ?? (this.startedAt === undefined ? "starting" : "processing");
  }

  get ended(): boolean {
    return this.result !== undefined || this.refusal !== undefined;
  }

  /** Resolves when it has a result or a refusal. */
  get done(): Promise<void> {
    return this.#done.promise;
  }

  get logs(): string {
    return this.#logs?.text() ?? "";
  }

  /** Whether it still takes events. */
  get #open(): boolean {
    return this.outcome === undefined && !this.ended;
  }

  start(at: number = Date.now()): void {
    if (!this.#open || this.startedAt !== undefined) return;
    this.startedAt = at;
    this.#startedClock = performance.now();
    this.#emit({ type: "start", seq: ++this.#seq });
  }

  /** Returns the text as listeners got it: masked, and with fewer redraws. */
  log(source: LogSource, text: string): string {
    if (!this.#open) return "";
    this.#logs ??= new LogBuffer(this.#limits.maxLogBytes);
    this.#logs.secrets = this.secrets;
    return this.#tell(source, this.#logs.write(source, text));
  }

  /** Closes an unfinished line of logs, and returns what listeners got of it. */
  endLog(source: LogSource): string {
    return this.#open && this.#logs ? this.#tell(source, this.#logs.end(source)) : "";
  }

  addChunk(chunk: string): void {
    if (!this.#open) return;
    const index = this.#chunks.push(chunk) - 1;
    if (index >= this.#earlierChunks) this.#emit({ type: "output", seq: ++this.#seq, chunk, index });
  }

  /** Takes logs as another replica's listeners got them, and tells its own exactly the same. */
  relayLog(source: LogSource, data: string): void {
    if (!this.#open) return;
    this.#logs ??= new LogBuffer(this.#limits.maxLogBytes);
    this.#logs.write(source, data);
    this.#tell(source, data);
  }

  /** Another replica runs it again from the start. Listeners get no chunk whose index they have had. */
  restart(): void {
    this.#earlierChunks = Math.max(this.#earlierChunks, this.#chunks.splice(0).length);
    this.#logs = this.#metrics = undefined;
  }

  recordMetric(name: string, mode: MetricMode, value: string): void {
    if (!this.#open) return;
    this.#metrics ??= new Metrics();
    this.#metrics.record(name, mode, value);
    this.#emit({ type: "metric", seq: ++this.#seq, name, mode, value });
  }

  /** Fixes the outcome and returns the result to record. A cancel can cross a result; the first to arrive stands. */
  conclude(outcome: Outcome): Result | undefined {
    if (!this.#open) return undefined;
    this.outcome = outcome;
    this.completedAt = Date.now();
    if (this.startedAt !== undefined)
      this.predictSeconds = Math.round((performance.now() - this.#startedClock) * 1e3) / 1e6;
    const { id, method, meta } = this.job;
    return { id, method, meta, status: outcome.status, json: this.#render(outcome) };
  }

  /** Shows everyone the result that the ledger holds. */
  settle(result: Result): void {
    if (this.ended) return;
    this.result = result;
    this.#end();
  }

  /** Turns away whoever waits for it: it was withdrawn from the queue, or is left for another server to run. */
  refuse(refusal: Refusal): void {
    if (this.ended) return;
    this.refusal = refusal;
    this.#end();
  }

  /** The prediction object, as callers get it. */
  json(): string {
    return this.result?.json ?? this.#render(undefined);
  }

  /** The prediction object as it was on acceptance. */
  acceptedJson(): string {
    return (
      `{"id":${JSON.stringify(this.id)},"status":"starting","input":${this.job.echo},"output":null,"error":null,` +
      `"logs":"","metrics":{},"created_at":"${timestamp(this.job.createdAt)}","started_at":null,"completed_at":null}`
    );
  }

  /** The past events after `seq`, and how many more of them the history no longer holds. */
  replay(seq: number): { events: PredictionEvent[]; skipped: number } {
    const capacity = this.#limits.streamHistory;
    const kept = capacity > 0 ? this.#history.slice(-capacity).filter((event) => event.seq > seq) : [];
    const skipped = capacity > 0 ? Math.max(0, this.#seq - Math.max(seq, 1) - kept.length) : 0;
    return { events: seq === 0 && this.#seq > 0 ? [{ type: "start", seq: 1 }, ...kept] : kept, skipped };
  }

  /** Listens for events from now on. Returns a function that stops listening. */
  subscribe(listener: Listener): () => void {
    this.#listeners ??= new Set();
    this.#listeners.add(listener);
    return () => this.#listeners?.delete(listener);
  }

  #tell(source: LogSource, data: string): string {
    if (data) this.#emit({ type: "log", seq: ++this.#seq, source, data });
    return data;
  }

  #emit(event: PredictionEvent): void {
    const capacity = this.#limits.streamHistory;
    if (capacity > 0 && event.type !== "start" && this.#history.push(event) >= capacity * 2) {
      this.#history = this.#history.slice(capacity);
    }
    if (this.#listeners) for (const listener of this.#listeners) listener(event);
  }

  #end(): void {
    if (this.#listeners) for (const listener of this.#listeners) listener({ type: "end", seq: this.#seq + 1 });
    this.#listeners = undefined;
    this.#done.resolve();
  }

  /** Joined by hand, so that the input and the output are never parsed and written again. */
  #render(outcome: Outcome | undefined): string {
    const chunked = this.#chunks.length > 0 || outcome?.status === "succeeded";
    const output = (outcome?.status === "succeeded" && outcome.output) || (chunked ? `[${this.#chunks}]` : "null");
    const error =
      outcome?.status === "failed"
        ? `${JSON.stringify(redact(outcome.error, this.secrets))},"error_id":"${outcome.errorId}"`
        : "null";
    let metrics = this.#metrics?.text().slice(1, -1) ?? "";
    if (outcome && this.predictSeconds !== undefined)
      metrics += `${metrics ? "," : ""}"predict_time":${this.predictSeconds}`;
    const moment = (at: number | undefined): string => (at === undefined ? "null" : `"${timestamp(at)}"`);
    return (
      `{"id":${JSON.stringify(this.id)},"status":"${outcome?.status ?? this.status}","input":${this.job.echo},` +
      `"output":${output},"error":${error},"logs":${JSON.stringify(this.logs)},"metrics":{${metrics}},` +
      `"created_at":${moment(this.job.createdAt)},"started_at":${moment(this.startedAt)},` +
      `"completed_at":${moment(outcome && this.completedAt)}}`
    );
  }
}
