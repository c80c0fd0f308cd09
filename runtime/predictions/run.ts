import { mkdir, rm, writeFile } from "node:fs/promises";
import { Failure, messageOf } from "../errors.ts";
import type { Transfers } from "../files/inputs.ts";
import type { OutputFile } from "../files/outputs.ts";
import { log } from "../log.ts";
import { type LogSource, type SlotUp, SPILL_BYTES } from "../protocol/messages.ts";
import type { MethodSchema } from "../schema/model-schema.ts";
import type { Slot, SlotPool } from "../supervisor/slot-pool.ts";
import { afterOutput, type Exit, type Occupant } from "../supervisor/worker.ts";
import { sleep } from "../util/async.ts";
import { Output } from "./output.ts";
import { CANCELED, failed, type Outcome, type Prediction } from "./prediction.ts";
import type { Recorder } from "./recorder.ts";

export interface RunParts extends Transfers {
  scratch: string;
  pool: SlotPool;
  recorder: Recorder;
  mayRun(prediction: Prediction): boolean;
  /** Takes back predictions whose worker went away before they reached it. */
  requeue(predictions: Prediction[]): void;
}

interface Item {
  prediction: Prediction;
  output: Output;
  /** What the worker answered. */
  answer?: Outcome;
  /** What it ends with because it was stopped. */
  stopped?: Outcome;
  /** It was asked to stop, and the worker's answer decides: a model may catch a cancel and return what it has. */
  canceling?: boolean;
  abort?: AbortController;
}

const ASK_AGAIN_MS = 25;
let runs = 0;

function failure(error: unknown): Outcome {
  return error instanceof Failure ? failed(error.id, error.message) : failed("internal_error", messageOf(error));
}

/** One use of a slot, by a prediction or a batch: fetch its files, hand it to the worker, and act on what comes back. */
export class Run implements Occupant {
  readonly #parts: RunParts;
  readonly #slot: Slot;
  readonly #batch: boolean;
  readonly #number = ++runs;
  readonly #folder: string;
  #items: Item[];
  #phase: "preparing" | "running" | "over" = "preparing";
  #files: OutputFile[] | undefined;
  #usedFolder = false;
  #timeout: NodeJS.Timeout | undefined;
  #escalation: NodeJS.Timeout | undefined;

  constructor(parts: RunParts, slot: Slot, predictions: Prediction[], batch: boolean) {
    this.#parts = parts;
    this.#slot = slot;
    this.#batch = batch;
    // Named by a count, so that nothing a caller sends becomes part of a path.
    this.#folder = `${parts.scratch}/${this.#number}`;
    const secrets = slot.worker.mask(predictions.flatMap(({ job }) => job.secrets ?? []));
    this.#items = predictions.map((prediction) => {
      prediction.secrets = secrets;
      const output = new Output(prediction.job, parts, (error) => this.stop(prediction, failure(error)));
      return { prediction, output };
    });
  }

  async start(schema: MethodSchema): Promise<void> {
    for (const { prediction } of this.#items) prediction.start();
    try {
      const all = schema.files ? await this.#fetch(schema.files) : this.#items.map((item) => item.prediction.job.input);
      const payload = this.#batch ? `[${all}]` : (all[0] ?? "");
      const spill = payload.length > SPILL_BYTES / 3 && Buffer.byteLength(payload) > SPILL_BYTES;
      const file = spill ? await this.#spill(payload) : undefined;
      while (this.#items.some((item) => !item.stopped && !this.#parts.mayRun(item.prediction)))
        await sleep(ASK_AGAIN_MS);
      this.#send(spill ? undefined : payload, file);
    } catch (error) {
      for (const item of this.#items) item.stopped ??= failure(error);
      this.#end();
    }
  }

  /** Ends a prediction early, with `outcome`. */
  stop(prediction: Prediction, outcome: Outcome): void {
    const item = this.#items.find((candidate) => candidate.prediction === prediction);
    if (!item || item.stopped) return;
    if (outcome.status === "canceled" && this.#phase === "running" && !this.#batch) item.canceling = true;
    else {
      item.stopped = outcome;
      item.abort?.abort();
      item.output.abort();
    }
    // The rest of a batch goes on without it.
    if (this.#phase !== "running" || this.#batch) this.#parts.recorder.finish(prediction, outcome);
    if (this.#phase !== "running" || this.#escalation || !this.#items.every((each) => each.stopped || each.canceling))
      return;
    const { worker, index } = this.#slot;
    worker.cancel(index, this.#number);
    this.#escalation = setTimeout(() => worker.kill(), this.#parts.settings.cancelGraceMs);
  }

  receive(message: SlotUp, payload: string | undefined): void {
    switch (message.type) {
      case "Log":
        this.printed(message.source, message.data);
        break;
      case "Metric":
        for (const { prediction } of this.#items)
          prediction.recordMetric(message.name, message.mode, payload ?? "null");
        break;
      case "FileOutput":
        this.#files ??= [];
        this.#files.push(message);
        break;
      case "Output":
        this.#take(this.#items[0], payload, message.output_file, (item, text) => item.prediction.addChunk(text));
        break;
      case "Done":
        if (message.streamed) this.#answer(undefined, { status: "succeeded" });
        else {
          this.#take(this.#items[message.index ?? 0], payload, message.output_file, (item, output) => {
            item.answer = { status: "succeeded", output };
          });
        }
        break;
      case "Failed":
        this.#answer(
          message.index,
          message.invalid_input
            ? failed("invalid_input", `Input validation error: ${message.error}`)
            : failed("model_error", `Prediction failed: ${message.error}`),
        );
        break;
      case "Cancelled":
        for (const { output } of this.#items) output.abort();
        this.#answer(undefined, CANCELED);
        break;
      case "Idle":
        this.#usedFolder ||= message.used_dir === true;
        this.#leaveWorker();
        if (message.drained) this.#end();
        else afterOutput(() => this.#end());
        break;
      default:
        throw new Error(`unknown message ${(message satisfies never as SlotUp).type}`);
    }
  }

  printed(source: LogSource, text: string): void {
    this.#log(source, (prediction) => prediction.log(source, text));
  }

  workerEnded({ how, forced, lastOutput }: Exit): void {
    if (this.#phase === "over") return;
    this.#usedFolder = true;
    this.#leaveWorker();
    this.#endLogs();
    for (const item of this.#items) {
      if (item.canceling) this.stop(item.prediction, CANCELED);
      const own = item.prediction.logs + (this.#slot.worker.slots > 1 ? lastOutput : "");
      const last = own.slice(-2000).trimEnd().split("\n").slice(-20).join("\n");
      const hint = /out of memory|bad_alloc|MemoryError/i.test(own) && !how.includes("memory") ? ", out of memory" : "";
      const why = `the worker ${how}${hint}${last ? `. Its last output:\n${last}` : "."}`;
      item.answer ??= forced
        ? failed(
            "worker_replaced",
            "Worker replaced: it also ran a prediction that would not stop. Send this one again.",
          )
        : failed("worker_crashed", `Worker crashed: ${why}`);
    }
    this.#end();
  }

  /** Leaves out the items whose files cannot be had. */
  async #fetch(files: NonNullable<MethodSchema["files"]>): Promise<string[]> {
    this.#usedFolder = true;
    const { localize } = await import("../files/index.ts");
    const inputs = await Promise.all(
      this.#items.map(async (item) => {
        if (item.stopped) return;
        item.abort = new AbortController();
        const { prediction, abort } = item;
        return localize(prediction.job.input, files, `${this.#folder}/in`, abort.signal, this.#parts).catch((error) =>
          this.stop(prediction, failure(error)),
        );
      }),
    );
    this.#items = this.#items.filter((_, index) => inputs[index]);
    return inputs.filter((input) => input !== undefined);
  }

  async #spill(payload: string): Promise<string> {
    this.#usedFolder = true;
    await mkdir(this.#folder, { recursive: true });
    await writeFile(`${this.#folder}/input.json`, payload);
    return `${this.#folder}/input.json`;
  }

  #send(payload: string | undefined, input_file: string | undefined): void {
    const { worker, index: slot } = this.#slot;
    const first = this.#items.find((item) => !item.stopped);
    if (!first || worker.state !== "ready") {
      this.#parts.requeue(this.#items.flatMap((item) => (item.stopped ? [] : item.prediction)));
      this.#items = [];
      this.#end();
      return;
    }
    const { id, method, context } = first.prediction.job;
    const [output_dir, batch] = [`${this.#folder}/out`, this.#batch || undefined];
    this.#phase = "running";
    worker.run(
      { type: "Predict", slot, run: this.#number, id, output_dir, method, context, batch, input_file },
      payload,
      this,
    );
    const { predictTimeoutMs } = this.#parts.settings;
    if (predictTimeoutMs === 0) return;
    this.#timeout = setTimeout(() => {
      const error = `Prediction timed out after ${predictTimeoutMs / 1000} seconds. Raise predict_timeout if it needs longer.`;
      for (const { prediction } of this.#items) this.stop(prediction, failed("predict_timeout", error));
    }, predictTimeoutMs);
  }

  #take(
    item: Item | undefined,
    text: string | undefined,
    spill: string | undefined,
    use: (item: Item, text: string) => void,
  ): void {
    const files = this.#files;
    this.#files = undefined;
    if (item && !item.stopped) item.output.add({ text, spill, files }, (ready) => use(item, ready));
  }

  #answer(index: number | undefined, outcome: Outcome): void {
    this.#files = undefined;
    for (const item of index === undefined ? this.#items : this.#items.slice(index, index + 1)) item.answer = outcome;
  }

  /** A batch's logs go to each of its predictions, and once to the server's log. */
  #log(source: LogSource, write: (prediction: Prediction) => string): void {
    let told = false;
    for (const { prediction } of this.#items) {
      const text = write(prediction);
      if (text && !told) log.model(source, text, prediction.id);
      told ||= text !== "";
    }
  }

  #endLogs(): void {
    this.#log("stdout", (prediction) => prediction.endLog("stdout"));
    this.#log("stderr", (prediction) => prediction.endLog("stderr"));
  }

  #leaveWorker(): void {
    this.#phase = "over";
    clearTimeout(this.#timeout);
    clearTimeout(this.#escalation);
  }

  /** Frees the slot first, so that a caller who hears back finds it free. */
  #end(): void {
    const { pool, recorder } = this.#parts;
    if (this.#phase === "over") this.#slot.worker.vacate(this.#slot.index);
    this.#phase = "over";
    pool.release(this.#slot);
    this.#endLogs();
    const finished = this.#items.map((item) => {
      const finish = (): void =>
        recorder.finish(
          item.prediction,
          item.stopped ?? item.answer ?? failed("internal_error", "The worker gave no answer."),
        );
      return item.output.pending ? item.output.pending.then(finish) : finish();
    });
    if (!this.#usedFolder) return;
    Promise.all(finished)
      .then(() => rm(this.#folder, { recursive: true, force: true }))
      .catch((error) => log.warn(`Cannot remove temporary files: ${messageOf(error)}`));
  }
}
