import type { Context } from "../../../sdk/model/context.ts";
import { encodeFrame } from "../../protocol/channel.ts";
import type { LogSource, Predict, SlotUp } from "../../protocol/messages.ts";
import { sendSlotFrames } from "../link.ts";
import { summary, traceback } from "../traceback.ts";
import { InvalidInput } from "../values/input.ts";
import { RunFiles } from "./files.ts";
import { createMetrics } from "./metrics.ts";

/** One `Predict`, from its arrival to its `Idle`. It ends once, and is silent from then on. */
export class Run {
  readonly request: Predict;
  readonly files: RunFiles;
  ended = false;
  canceled = false;
  #controller: AbortController | undefined;

  constructor(request: Predict) {
    this.request = request;
    this.files = new RunFiles(request.output_dir);
  }

  /** What the model is given. The parts that cost something are made when first read. */
  context(state: unknown): Context<unknown> {
    const run = this;
    const { id, context = {}, slot } = this.request;
    return {
      state,
      id,
      context,
      metrics: createMetrics((name, mode, value) =>
        this.send(encodeFrame({ type: "Metric", slot, name, mode }, value)),
      ),
      get signal() {
        return run.#abortController().signal;
      },
      get outputDir() {
        return run.files.modelFolder();
      },
    };
  }

  send(frames: string): void {
    if (!this.ended) sendSlotFrames(frames);
  }

  log(source: LogSource, data: string): void {
    this.send(encodeFrame({ type: "Log", slot: this.request.slot, source, data } satisfies SlotUp));
  }

  cancel(): void {
    if (this.ended) return;
    this.canceled = true;
    this.#abortController().abort();
  }

  /** Sends the result, and frees the slot in the same write. */
  end(frames: string): void {
    if (this.ended) return;
    this.ended = true;
    const usedDir = this.files.close();
    const idle: SlotUp = { type: "Idle", slot: this.request.slot, used_dir: usedDir || undefined };
    sendSlotFrames(frames + encodeFrame(idle));
  }

  fail(error: unknown): void {
    if (this.ended) return;
    if (this.canceled) {
      // Libraries answer an abort with errors of every kind, so any error after a cancel counts as the cancel.
      if ((error as Error | undefined)?.name !== "AbortError") this.log("stderr", traceback(error));
      this.end(encodeFrame({ type: "Cancelled", slot: this.request.slot } satisfies SlotUp));
      return;
    }
    this.end(this.failure(error));
    // Whatever else the prediction started has nobody to work for now.
    this.#abortController().abort();
  }

  /** Logs the traceback, and returns the frame that fails the run or one item of its batch. */
  failure(error: unknown, index?: number): string {
    const failed = { type: "Failed", slot: this.request.slot, index } as const;
    if (error instanceof InvalidInput) return encodeFrame({ ...failed, error: error.message, invalid_input: true });
    // A batch's logs go to all of its callers, and one item's error may quote that caller's input.
    if (index === undefined) this.log("stderr", traceback(error));
    return encodeFrame({ ...failed, error: summary(error) } satisfies SlotUp);
  }

  #abortController(): AbortController {
    this.#controller ??= new AbortController();
    return this.#controller;
  }
}
