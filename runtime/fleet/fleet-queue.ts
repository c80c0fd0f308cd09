import { messageOf, Refusal } from "../errors.ts";
import type { RuntimeEvents } from "../events.ts";
import { Connection } from "../ledger/redis/connection.ts";
import type { Job } from "../predictions/job.ts";
import { CANCELED, Prediction } from "../predictions/prediction.ts";
import { type Accepted, noRoom, type Queue, unstorable } from "../predictions/queue.ts";
import type { Supervisor } from "../supervisor/supervisor.ts";
import { beatMs } from "./consumer.ts";
import { heartbeat } from "./heartbeat.ts";
import { Mirrors } from "./mirrors.ts";
import { Runner, type RunnerParts } from "./runner.ts";

interface Parts extends RunnerParts {
  supervisor: Supervisor;
  events: RuntimeEvents;
}

const noop = (): void => {};

function unconfirmed(id: string): Refusal {
  const fix = "Send it again with that ID, and it runs once either way.";
  return new Refusal(
    "storage_unavailable",
    `Redis went away before it answered, so it may have accepted ${id}. ${fix}`,
  );
}

/** The queue of a replica. What it accepts goes to Redis; its callers follow mirrors; its runner takes what fits. */
export class FleetQueue implements Queue {
  depth = 0;
  readonly #parts: Parts;
  readonly #runner: Runner;
  readonly #mirrors: Mirrors;
  readonly #inbox: Connection;
  /** Ids on their way to Redis. News of one can overtake the reply, and has to wait for its mirror. */
  readonly #arriving = new Map<string, Promise<unknown>>();
  #draining = false;
  #leaving = false;

  constructor(parts: Parts) {
    const { ledger, settings, events } = parts;
    this.#parts = parts;
    this.#runner = new Runner(parts);
    this.#mirrors = new Mirrors(ledger, settings);
    this.#inbox = new Connection(ledger.site);
    const { redis } = this.#inbox;
    redis.on("message", (_, message) => this.#hear(message));
    redis.on("ready", () => {
      redis.subscribe(`${ledger.keys.prefix}to:${ledger.replica}`).then(() => this.#mirrors.sweep(true), noop);
    });
    setInterval(() => this.#tick(), beatMs(ledger.site.leaseMs)).unref();
    ledger.connection.redis.on("ready", () => this.#tick());
    events.on("health", () => this.#tick());
    this.#tick();
  }

  /** Callers who wait here for a prediction that runs elsewhere are answered before this replica stops. */
  get idle(): boolean {
    return this.#runner.idle && this.#arriving.size === 0 && this.#mirrors.followed.length === 0;
  }

  async accept(job: Job, size: number): Promise<Accepted> {
    while (this.#arriving.has(job.id)) await this.#arriving.get(job.id)?.catch(noop);
    const { connection } = this.#parts.ledger;
    const sent = !connection.trouble;
    const admitting = this.#admit(job, size);
    this.#arriving.set(job.id, admitting);
    try {
      return await admitting;
    } catch (error) {
      if (error instanceof Refusal) throw error;
      throw sent && connection.trouble ? unconfirmed(job.id) : unstorable(messageOf(error));
    } finally {
      this.#arriving.delete(job.id);
    }
  }

  find(id: string): Promise<Prediction | undefined> {
    // A replica that takes nothing new answers a repeated request this way, and that caller counts as joined.
    return this.#mirrors.find(id, this.#accepting ? "once" : "join");
  }

  peek(id: string): Prediction | undefined {
    const claimed = this.#runner.claimed.get(id);
    return claimed?.claim.lost ? undefined : claimed?.prediction;
  }

  follow(prediction: Prediction): () => void {
    if (this.#leaving) void this.#dismiss(prediction);
    return this.#mirrors.follow(prediction);
  }

  async cancel({ id, job }: Prediction): Promise<void> {
    const { ledger, recorder, settings } = this.#parts;
    const unclaimed = await ledger.cancel(id);
    if (this.#runner.claimed.has(id)) this.#runner.cancel(id);
    else if (unclaimed) {
      // If a replica claims it first, that one sees the mark and ends it instead.
      const ending = new Prediction(job, settings);
      recorder.finish(ending, CANCELED);
      await ending.done;
      await this.#mirrors.find(id);
    }
  }

  async withdraw(prediction: Prediction, refusal: Refusal): Promise<void> {
    const { id } = prediction;
    if (await this.#mirrors.withdraw(prediction, refusal)) return;
    await this.#mirrors.find(id);
    if (prediction.status !== "starting" || prediction.ended) return;
    prediction.acknowledged = true;
    throw new Refusal("queue_timeout", `No slot came free in time. ${id} is still queued for another caller.`);
  }

  /** With no workers it has no room, and its next tick hands back what was waiting for one. */
  defunct(): void {}

  drain(): void {
    this.#draining = true;
    this.#runner.drain();
    this.#tick();
  }

  abandon(): void {
    this.#leaving = true;
    this.#runner.abandon();
    for (const prediction of this.#mirrors.followed) void this.#dismiss(prediction);
  }

  get #accepting(): boolean {
    return this.#parts.supervisor.serving && !this.#draining;
  }

  /** Those that the fleet can count on: a draining replica's are only those in use. */
  get #slots(): number {
    return this.#draining ? this.#runner.claimed.size : this.#parts.dispatcher.capacity;
  }

  async #admit(job: Job, places: number): Promise<Accepted> {
    const { ledger, settings } = this.#parts;
    const answer = await ledger.admit(job, { places, ownSlots: this.#slots, bytes: settings.maxQueueBytes });
    if (answer === "full") throw noRoom(places);
    if (answer === "created") return { prediction: this.#mirrors.create(job), created: true };
    const prediction = await this.#mirrors.find(job.id);
    // Retention may have taken it in between.
    return prediction ? { prediction, created: false } : this.#admit(job, places);
  }

  #hear(message: string): void {
    const [type = "", id = "", ...details] = message.split("\n");
    const tell = (): void => this.#mirrors.hear(type, id, details);
    const arriving = this.#arriving.get(id);
    if (type === "cancel") this.#runner.cancel(id);
    else if (arriving) arriving.then(tell, tell);
    else tell();
  }

  #tick(): void {
    const { ledger, supervisor, settings } = this.#parts;
    if (this.#draining || supervisor.pool.total === 0) this.#runner.handBackWaiting();
    this.#mirrors.sweep();
    // Only a command finds out that a connection is dead.
    this.#inbox.redis.ping().catch(noop);
    const offer = { slots: this.#slots, taking: this.#accepting && settings.workers > 0 };
    heartbeat(ledger, this.#runner, offer).then(({ waiting, taking }) => {
      this.depth = waiting;
      if (!this.#draining || taking > 0) return;
      // No replica is left to begin these, so waiting for them would only delay the stop.
      for (const prediction of this.#mirrors.followed)
        if (prediction.status === "starting") void this.#dismiss(prediction);
    }, noop);
  }

  /** Turns away a prediction's callers. One who cannot come back for it would send it again, so that one is withdrawn. */
  async #dismiss(prediction: Prediction): Promise<void> {
    const stopping = (fate: string) =>
      new Refusal("shutting_down", `This replica is stopping. ${prediction.id} ${fate}.`);
    await (prediction.acknowledged || this.#mirrors.withdraw(prediction, stopping("was not run")).catch(noop));
    // Its caller did not leave by choice, so it must not be canceled for that.
    prediction.acknowledged = true;
    prediction.refuse(stopping("goes on in the fleet"));
  }
}
