import { messageOf, Refusal } from "../errors.ts";
import { Consumer, type StreamEntry } from "../fleet/consumer.ts";
import type { Connection, RedisSite } from "../ledger/redis/connection.ts";
import { log } from "../log.ts";
import type { Prediction } from "../predictions/prediction.ts";
import { exhausted } from "../predictions/queue.ts";
import { persist } from "../predictions/recorder.ts";
import type { Runtime } from "../runtime.ts";
import { sleep } from "../util/async.ts";
import { type Message, readMessage } from "./message.ts";
import { failureSnapshot, RESPOND, snapshot } from "./snapshot.ts";

/** Each snapshot is the whole state, so a chatty model's are spaced out. */
const SNAPSHOT_MS = 50;
/** Failures that are this worker's own, which another may do better with. */
const OUR_FAULT = ["shutting_down", "defunct"];

/** Cog's queue protocol: a front door that takes requests from the user's stream and answers with SET. */
export class QueueDoor {
  readonly consumer: Consumer;
  readonly #runtime: Runtime;
  #running = 0;

  constructor(runtime: Runtime, where: { site: RedisSite; connection: Connection; stream: string; name: string }) {
    const { service, dispatcher, supervisor } = runtime;
    this.#runtime = runtime;
    this.consumer = new Consumer({
      ...where,
      group: where.stream,
      // In a fleet, what this door has taken may run elsewhere, and must count all the same.
      room: () =>
        service.unavailable
          ? 0
          : Math.min(dispatcher.room, supervisor.pool.total * dispatcher.batchSize - this.#running),
      take: (entry) => this.#take(entry),
    });
  }

  async #take(entry: StreamEntry): Promise<void> {
    const { service, settings } = this.#runtime;
    const message = readMessage(entry, settings);
    const spent = exhausted(entry.deliveries - 1, settings);
    if (spent?.status === "failed") return this.#reject(entry, message, spent.errorId, spent.error);
    try {
      const { prediction } = await service.create(message.request());
      void this.#answer(entry, message, prediction);
    } catch (error) {
      if (!(error instanceof Refusal)) return this.#reject(entry, message, "internal_error", messageOf(error));
      if (!error.temporary && error.status < 500) return this.#reject(entry, message, error.id, error.message);
      await this.consumer.handBack(entry.id);
      // Or this worker would take it straight back.
      await sleep(SNAPSHOT_MS);
    }
  }

  async #reject(entry: StreamEntry, message: Message, errorId: string, error: string): Promise<void> {
    log.warn(`Refused a message: ${error}`, { entry: entry.id, error_id: errorId });
    await this.#finish(entry, message, failureSnapshot(errorId, error));
  }

  async #answer(entry: StreamEntry, message: Message, prediction: Prediction): Promise<void> {
    prediction.acknowledged = true;
    this.#running++;
    const stopUpdates = this.#keepUpdated(entry, message, prediction);
    await prediction.done;
    stopUpdates();
    this.#running--;
    this.consumer.wake();
    const { outcome, refusal } = prediction;
    if (refusal || (outcome?.status === "failed" && OUR_FAULT.includes(outcome.errorId))) {
      await this.consumer.handBack(entry.id, prediction.startedAt !== undefined);
    } else await this.#finish(entry, message, snapshot(prediction.json()));
  }

  /** Writes a snapshot now and after each event. They share a connection with the last one, so none can overtake it. */
  #keepUpdated(entry: StreamEntry, { responseKey = "" }: Message, prediction: Prediction): () => void {
    let behind = false;
    let writing = false;
    const update = async (): Promise<void> => {
      behind = true;
      if (writing) return;
      writing = true;
      while (behind && !prediction.ended) {
        behind = false;
        await this.consumer.run(RESPOND, entry.id, responseKey, snapshot(prediction.json()), 0).catch(() => {
          behind = true;
        });
        await sleep(SNAPSHOT_MS);
      }
      writing = false;
    };
    void update();
    return this.#runtime.service.subscribe(prediction, ({ type }) => type === "metric" || void update());
  }

  async #finish({ id }: StreamEntry, { responseKey = "" }: Message, last: string): Promise<void> {
    const written = await persist(id, () => this.consumer.run(RESPOND, id, responseKey, last, 1));
    if (!written && responseKey)
      log.warn("Cannot answer a message: its response_queue is not a string key", { entry: id });
    this.consumer.release(id);
  }
}
