import type { RuntimeEvents } from "../events.ts";
import type { Method } from "../protocol/messages.ts";
import type { MethodSchema } from "../schema/model-schema.ts";
import type { Slot } from "../supervisor/slot-pool.ts";
import type { Supervisor } from "../supervisor/supervisor.ts";
import { Fifo } from "../util/fifo.ts";
import type { Webhooks } from "../webhooks/webhooks.ts";
import type { Outcome, Prediction } from "./prediction.ts";
import { Run, type RunParts } from "./run.ts";

export interface DispatcherParts extends Omit<RunParts, "pool" | "requeue" | "mayRun"> {
  supervisor: Supervisor;
  webhooks: Webhooks;
  events: RuntimeEvents;
  schemaOf(method: Method): MethodSchema;
}

/** A batch has one context, and that may hold its caller's credentials. */
function fitsWith({ job }: Prediction, other: Prediction | undefined): boolean {
  return other?.job.method === job.method && JSON.stringify(other.job.context) === JSON.stringify(job.context);
}

/** Gives this server's predictions to its free slots, first in first out, alone or in batches. */
export class Dispatcher {
  /** Called when a prediction gets a slot. It runs once this resolves. */
  onBegin: (prediction: Prediction) => Promise<void> | undefined = () => undefined;
  /** Asked at the last moment before the model is called, and again until it says yes. */
  mayRun: (prediction: Prediction) => boolean = () => true;
  /** Called when `room` may have grown. */
  onRoom: () => void = () => {};
  readonly #parts: DispatcherParts & RunParts;
  readonly #waiting = new Fifo<Prediction>();
  #gathering = false;
  #window: NodeJS.Timeout | undefined;

  constructor(parts: DispatcherParts) {
    const requeue = (predictions: Prediction[]): void => {
      for (const prediction of predictions.toReversed()) prediction.place = this.#waiting.unshift(prediction);
    };
    this.#parts = { ...parts, pool: parts.supervisor.pool, requeue, mayRun: (each) => this.mayRun(each) };
    parts.supervisor.pool.onFree = () => {
      this.#dispatch();
      this.onRoom();
    };
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  get batchSize(): number {
    return this.#parts.supervisor.model?.batch?.max_size ?? 1;
  }

  /** How many predictions can run at once. */
  get capacity(): number {
    return this.#parts.pool.total * this.batchSize;
  }

  /** How many more predictions could start now. Negative when some are waiting. */
  get room(): number {
    return this.#parts.pool.free * this.batchSize - this.#waiting.size;
  }

  add(prediction: Prediction): void {
    prediction.place = this.#waiting.push(prediction);
    const batch = this.#parts.supervisor.model?.batch;
    if (!batch || this.#waiting.size >= batch.max_size) this.#dispatch();
    else if (!this.#gathering) {
      // Requests that arrive in one turn of the event loop belong in one batch.
      this.#gathering = true;
      setImmediate(() => {
        this.#gathering = false;
        this.#dispatch();
      });
    }
  }

  /** Takes out a prediction that is still waiting, and says whether it was. */
  remove(prediction: Prediction): boolean {
    const { place } = prediction;
    return place !== undefined && !(place instanceof Run) && this.#waiting.remove(place);
  }

  /** Ends a prediction with `outcome`: at once if it waits, and when its worker has let go if it runs. */
  stop(prediction: Prediction, outcome: Outcome): void {
    const run = prediction.place;
    if (run instanceof Run) run.stop(prediction, outcome);
    else {
      this.remove(prediction);
      this.#parts.recorder.finish(prediction, outcome);
    }
  }

  #dispatch(): void {
    const { pool, supervisor } = this.#parts;
    for (let first = this.#waiting.first; first; first = this.#waiting.first) {
      const batch = first.job.method === "predict" ? supervisor.model?.batch : undefined;
      if (batch && this.#waiting.size < batch.max_size && this.#waitFor(first.job.createdAt + batch.max_wait_ms))
        return;
      const slot = pool.take();
      if (!slot) return;
      const predictions = [this.#waiting.shift() as Prediction];
      while (batch && predictions.length < batch.max_size && fitsWith(first, this.#waiting.first)) {
        predictions.push(this.#waiting.shift() as Prediction);
      }
      this.#start(slot, predictions, batch !== undefined);
    }
  }

  /** Whether a batch's window is still open, in which case dispatching goes on when it closes. */
  #waitFor(closesAt: number): boolean {
    // Another server's clock may have stamped the job.
    const waitMs = closesAt - Date.now();
    if (waitMs <= 0 || waitMs > (this.#parts.supervisor.model?.batch?.max_wait_ms ?? 0)) return false;
    clearTimeout(this.#window);
    this.#window = setTimeout(() => this.#dispatch(), waitMs);
    return true;
  }

  #start(slot: Slot, predictions: Prediction[], batch: boolean): void {
    const { webhooks, events, schemaOf } = this.#parts;
    const run = new Run(this.#parts, slot, predictions, batch);
    const begun: Promise<void>[] = [];
    for (const prediction of predictions) {
      prediction.place = run;
      // One that lost its first slot has been through the rest already.
      if (prediction.startedAt !== undefined) continue;
      webhooks.watch(prediction);
      events.emit("started", prediction);
      const beginning = this.onBegin(prediction);
      if (beginning) begun.push(beginning);
    }
    if (batch) events.emit("batch", predictions.length);
    const start = (): Promise<void> => run.start(schemaOf((predictions[0] as Prediction).job.method));
    void (begun.length > 0 ? Promise.all(begun).then(start) : start());
  }
}
