import { messageOf, Refusal } from "../errors.ts";
import type { RuntimeEvents } from "../events.ts";
import type { Ledger } from "../ledger/ledger.ts";
import { log } from "../log.ts";
import { sleep } from "../util/async.ts";
import type { Webhooks } from "../webhooks/webhooks.ts";
import type { Result } from "./job.ts";
import type { Outcome, Prediction } from "./prediction.ts";

const RETRY_MS = 250;

/** Tries a write to the ledger until it succeeds: accepted work waits for a disk or for Redis, and is not dropped. */
export async function persist<T>(id: string, write: () => Promise<T>): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await write();
    } catch (error) {
      if (failures === 0)
        log.error(`Cannot write to the ledger; trying again: ${messageOf(error)}`, { prediction_id: id });
      await sleep(RETRY_MS);
    }
  }
}

/** Ends predictions: the ledger first, then callers, webhooks, metrics and the log. */
export class Recorder {
  readonly #ledger: Ledger;
  readonly #webhooks: Webhooks;
  readonly #events: RuntimeEvents;

  constructor(parts: { ledger: Ledger; webhooks: Webhooks; events: RuntimeEvents }) {
    this.#ledger = parts.ledger;
    this.#webhooks = parts.webhooks;
    this.#events = parts.events;
  }

  /** Does nothing to a prediction that already has an outcome. */
  finish(prediction: Prediction, outcome: Outcome): void {
    const result = prediction.conclude(outcome);
    if (!result) return;
    const recorded = this.#record(prediction, outcome, result);
    if (prediction.job.webhook) void this.#webhooks.complete(prediction, recorded);
  }

  async #record(prediction: Prediction, outcome: Outcome, own: Result): Promise<boolean> {
    const { id, job } = prediction;
    const first = await persist(id, () => this.#ledger.finish(job, own));
    const result = first ? own : (await persist(id, () => this.#ledger.get(id)))?.result;
    if (result) prediction.settle(result);
    else prediction.refuse(new Refusal("not_ready", "Another server has taken this prediction over."));
    // A write can succeed and its reply be lost, so the stored result may be ours after all.
    if (result?.json !== own.json) {
      log.warn("Discarded a late result", { prediction_id: id });
      return false;
    }
    // After the caller's reply has been written.
    process.nextTick(() => {
      const error_id = outcome.status === "failed" ? outcome.errorId : undefined;
      log.info(`Prediction ${own.status}`, { prediction_id: id, predict_time: prediction.predictSeconds, error_id });
      this.#events.emit("finished", prediction);
    });
    return true;
  }
}
