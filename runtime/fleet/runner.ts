import { Refusal } from "../errors.ts";
import { Claim } from "../ledger/redis/claim.ts";
import { GROUP } from "../ledger/redis/keys.ts";
import type { RedisLedger } from "../ledger/redis/ledger.ts";
import { log } from "../log.ts";
import type { Dispatcher } from "../predictions/dispatcher.ts";
import { CANCELED, Prediction } from "../predictions/prediction.ts";
import { exhausted } from "../predictions/queue.ts";
import { persist, type Recorder } from "../predictions/recorder.ts";
import type { Settings } from "../settings.ts";
import { sleep } from "../util/async.ts";
import { Consumer, type StreamEntry } from "./consumer.ts";
import { relayEvents } from "./relay.ts";

export interface RunnerParts {
  settings: Settings;
  ledger: RedisLedger;
  dispatcher: Dispatcher;
  recorder: Recorder;
}

export interface Claimed {
  prediction: Prediction;
  claim: Claim;
  entry: string;
}

const PAUSE_MS = 100;
/** The half of a replica that works: it claims predictions from the fleet's stream and runs them here. */
export class Runner {
  /** Callers never hold these predictions, only mirrors of them, so a takeover does not disturb a caller. */
  readonly claimed = new Map<string, Claimed>();
  readonly #parts: RunnerParts;
  readonly #consumer: Consumer;
  #abandoned = false;

  constructor(parts: RunnerParts) {
    const { ledger, dispatcher } = parts;
    this.#parts = parts;
    this.#consumer = new Consumer({
      site: ledger.site,
      connection: ledger.connection,
      stream: ledger.keys.stream,
      group: GROUP,
      name: ledger.replica,
      room: () => (ledger.trouble ? 0 : dispatcher.room),
      take: (entry) => this.#take(entry),
    });
    dispatcher.onRoom = () => this.#consumer.wake();
    // After a pause, another replica may have finished it. The next heartbeat settles that.
    dispatcher.mayRun = ({ id }) => {
      const claim = this.claimed.get(id)?.claim;
      return !claim || performance.now() - claim.heldAt < ledger.site.leaseMs / 2;
    };
  }

  get idle(): boolean {
    return this.claimed.size === 0 && this.#consumer.idle;
  }

  cancel(id: string): void {
    const prediction = this.claimed.get(id)?.prediction;
    if (prediction) this.#parts.dispatcher.stop(prediction, CANCELED);
  }

  /** Stops a run whose claim Redis no longer honours. One that has an outcome learns that when it offers it. */
  lose({ prediction, claim, entry }: Claimed): void {
    if (claim.lost || prediction.outcome || prediction.ended) return;
    log.warn("Stopping a run that another replica has taken over", { prediction_id: prediction.id });
    claim.lost = true;
    this.#consumer.release(entry);
    this.#parts.dispatcher.stop(prediction, CANCELED);
  }

  /** Returns to the fleet whatever has not reached a worker. */
  handBackWaiting(): void {
    for (const claimed of this.claimed.values()) {
      if (this.#parts.dispatcher.remove(claimed.prediction)) void this.#handBack(claimed, false);
    }
  }

  drain(): void {
    this.#consumer.stop();
    this.handBackWaiting();
  }

  /** Returns running predictions too, so that the fleet need not wait for their leases. */
  abandon(): void {
    this.#abandoned = true;
    this.drain();
    for (const claimed of this.claimed.values()) if (!claimed.prediction.outcome) void this.#handBack(claimed, true);
  }

  async #take({ id: entry, fields: [, id = ""] }: StreamEntry): Promise<void> {
    const { ledger, dispatcher, recorder, settings } = this.#parts;
    // A run that lost this very prediction is still stopping. The pause lets another replica take it.
    if (this.claimed.has(id)) return this.#consumer.handBack(entry).then(() => sleep(PAUSE_MS));
    const claim = new Claim();
    const found = await persist(id, () => ledger.claim(id, claim, entry));
    if (!found) return this.#consumer.release(entry);

    const prediction = new Prediction(found.job, { maxLogBytes: settings.maxLogBytes, streamHistory: 0 });
    const claimed = { prediction, claim, entry };
    this.claimed.set(id, claimed);
    void prediction.done.then(() => {
      if (this.claimed.get(id) !== claimed) return;
      this.claimed.delete(id);
      this.#consumer.release(entry);
    });
    if (this.#abandoned) return this.#handBack(claimed, false);
    const outcome = found.canceled ? CANCELED : exhausted(found.attempts, settings);
    if (outcome) return recorder.finish(prediction, outcome);
    if (found.attempts > 0) log.warn("Taking over a prediction", { prediction_id: id, attempt: found.attempts + 1 });
    relayEvents(prediction, claim, ledger, settings.maxLogBytes);
    dispatcher.add(prediction);
  }

  async #handBack({ prediction, claim, entry }: Claimed, begun: boolean): Promise<void> {
    this.claimed.delete(prediction.id);
    // From here on it takes no outcome, such as that of its worker being killed.
    prediction.refuse(new Refusal("shutting_down", "Handed back to the fleet."));
    await persist(prediction.id, () => this.#parts.ledger.release(prediction.id, claim, begun));
    await this.#consumer.handBack(entry, begun);
  }
}
