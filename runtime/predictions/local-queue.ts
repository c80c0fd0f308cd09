import { messageOf, Refusal } from "../errors.ts";
import type { Ledger, Unfinished } from "../ledger/ledger.ts";
import { log } from "../log.ts";
import type { Settings } from "../settings.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Job } from "./job.ts";
import { CANCELED, failed, Prediction } from "./prediction.ts";
import { type Accepted, exhausted, noRoom, type Queue, unstorable } from "./queue.ts";
import { persist, type Recorder } from "./recorder.ts";

interface Parts {
  settings: Settings;
  ledger: Ledger;
  dispatcher: Dispatcher;
  recorder: Recorder;
}

const noop = (): void => {};

/** The queue of a server that works alone. Every unfinished prediction is live in its memory. */
export class LocalQueue implements Queue {
  readonly #parts: Parts;
  readonly #live = new Map<string, Prediction>();
  /** Ids that are being written to the ledger or taken out of it. Others who bring the same id wait. */
  readonly #changing = new Map<string, Promise<unknown>>();
  #bytes = 0;
  #defunct: string | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    const { ledger, dispatcher } = parts;
    // Attempts matter only to a later server.
    if (ledger.durable) dispatcher.onBegin = ({ id }) => persist(id, () => ledger.begin(id));
  }

  get depth(): number {
    return this.#parts.dispatcher.waiting;
  }

  get idle(): boolean {
    return this.#live.size === 0 && this.#changing.size === 0;
  }

  /** Takes up what an earlier server left. */
  async recover(): Promise<void> {
    const left = await this.#parts.ledger.unfinished();
    if (left.length > 0) log.info("Recovered unfinished predictions", { count: left.length });
    for (const entry of left) this.#adopt(entry);
  }

  async accept(job: Job, size: number): Promise<Accepted> {
    const { id } = job;
    const { ledger, dispatcher, settings } = this.#parts;
    for (let change = this.#blocker(id, size); change; change = this.#blocker(id, size)) await change.catch(noop);
    const live = this.#live.get(id);
    if (live) return { prediction: live, created: false };

    const room = dispatcher.room - this.#changing.size;
    if (room + size <= 0 || (room <= 0 && this.#bytes > settings.maxQueueBytes)) {
      const known = await this.find(id);
      if (!known) throw noRoom(size);
      return { prediction: known, created: false };
    }

    const inserting = ledger.insert(job);
    this.#changing.set(id, inserting);
    try {
      const known = await inserting;
      if (!known) return { prediction: this.#enqueue(job), created: true };
      // An unfinished entry that is not live is one whose write succeeded and was reported as failed.
      return {
        prediction: known.result ? Prediction.from(known.result, settings) : this.#adopt(known),
        created: false,
      };
    } catch (error) {
      throw unstorable(messageOf(error));
    } finally {
      this.#changing.delete(id);
    }
  }

  async find(id: string): Promise<Prediction | undefined> {
    const { ledger, settings } = this.#parts;
    const result = this.#live.has(id) ? undefined : (await ledger.get(id))?.result;
    return this.#live.get(id) ?? (result && Prediction.from(result, settings));
  }

  peek(id: string): Prediction | undefined {
    return this.#live.get(id);
  }

  follow(): () => void {
    return noop;
  }

  async cancel(prediction: Prediction): Promise<void> {
    const { ledger, dispatcher } = this.#parts;
    dispatcher.stop(prediction, CANCELED);
    await (prediction.outcome ? prediction.done : ledger.requestCancel(prediction.id));
  }

  async withdraw(prediction: Prediction, refusal: Refusal): Promise<void> {
    const { id } = prediction;
    const { ledger, dispatcher } = this.#parts;
    if (prediction.acknowledged || prediction.startedAt !== undefined || !dispatcher.remove(prediction)) return;
    const leaving = persist(id, () => ledger.withdraw(id));
    this.#changing.set(id, leaving);
    this.#live.delete(id);
    await leaving;
    this.#changing.delete(id);
    prediction.refuse(refusal);
  }

  defunct(reason: string | undefined): void {
    this.#defunct = reason;
    if (!reason) return;
    for (const prediction of this.#live.values()) this.#parts.dispatcher.stop(prediction, failed("defunct", reason));
  }

  drain(): void {}

  abandon(): void {
    const { ledger, dispatcher, recorder } = this.#parts;
    for (const prediction of this.#live.values()) {
      dispatcher.remove(prediction);
      if (prediction.outcome) continue;
      if (!ledger.durable)
        recorder.finish(prediction, failed("shutting_down", "The server stopped before it finished."));
      else
        prediction.refuse(
          new Refusal("shutting_down", `The server is stopping. ${prediction.id} goes on after a restart.`),
        );
    }
  }

  /** A write that must end before this id can be judged: its own, or with no queue one that may not need its slot. */
  #blocker(id: string, size: number): Promise<unknown> | undefined {
    const { room } = this.#parts.dispatcher;
    const contested = size === 0 && room > 0 && this.#changing.size >= room;
    return this.#changing.get(id) ?? (contested ? this.#changing.values().next().value : undefined);
  }

  #adopt({ job, attempts, canceled }: Unfinished): Prediction {
    const outcome = canceled ? CANCELED : exhausted(attempts, this.#parts.settings);
    const prediction = outcome ? this.#track(job) : this.#enqueue(job);
    prediction.acknowledged = true;
    if (outcome) this.#parts.recorder.finish(prediction, outcome);
    return prediction;
  }

  #enqueue(job: Job): Prediction {
    const prediction = this.#track(job);
    if (this.#defunct) this.#parts.recorder.finish(prediction, failed("defunct", this.#defunct));
    else this.#parts.dispatcher.add(prediction);
    return prediction;
  }

  #track(job: Job): Prediction {
    const prediction = new Prediction(job, this.#parts.settings);
    this.#live.set(job.id, prediction);
    this.#bytes += job.input.length;
    void prediction.done.then(() => {
      if (this.#live.get(job.id) === prediction) this.#live.delete(job.id);
      this.#bytes -= job.input.length;
    });
    return prediction;
  }
}
