import { Refusal } from "../errors.ts";
import type { Interest, RedisLedger, Sighting } from "../ledger/redis/ledger.ts";
import type { Job, TerminalStatus } from "../predictions/job.ts";
import { Prediction, type PredictionLimits } from "../predictions/prediction.ts";
import { playBatch } from "./relay.ts";

/** Messages can be lost, so a mirror that someone waits on is also read this often. One that no one does is dropped. */
const POLL_MS = 5000;

interface Mirror {
  prediction: Prediction;
  /** How many batches of events it has played. */
  position: number;
  followers: number;
  /** Redis tells this replica of its changes. */
  watched: boolean;
  /** It has changed since it was last read, or may have. */
  stale: boolean;
  reading: boolean;
  readAt: number;
  /** What its callers are told if it turns out to be gone. */
  farewell?: Refusal;
}

/** This replica's copies of the unfinished predictions that its callers ask about, wherever those run. */
export class Mirrors {
  readonly #ledger: RedisLedger;
  readonly #limits: PredictionLimits;
  readonly #mirrors = new Map<string, Mirror>();

  constructor(ledger: RedisLedger, limits: PredictionLimits) {
    this.#ledger = ledger;
    this.#limits = limits;
  }

  /** The predictions that callers of this replica are waiting on. */
  get followed(): Prediction[] {
    return [...this.#mirrors.values()].flatMap(({ prediction, followers }) => (followers > 0 ? prediction : []));
  }

  /** The mirror of a job that this replica has just stored. */
  create(job: Job): Prediction {
    const known = this.#current(job.id, job.createdAt);
    const mirror = known ?? this.#add({ ...job, input: "{}", secrets: undefined, context: undefined });
    mirror.watched = true;
    return mirror.prediction;
  }

  /** Reads a prediction afresh. */
  async find(id: string, interest: Interest = "once"): Promise<Prediction | undefined> {
    const before = this.#mirrors.get(id);
    const from = before?.position;
    const sighting = await this.#ledger.look(id, from, interest);
    const { entry } = sighting;
    if (!entry) {
      if (before) this.#lose(before);
      return undefined;
    }
    if (entry.result) {
      // Only a mirror that was there before the read was given the last events.
      if (before) this.#update(before, from ?? 0, sighting);
      return Prediction.from(entry.result, this.#limits);
    }
    const mirror = this.#current(id, entry.job.createdAt) ?? this.#add(entry.job);
    if ((from ?? 0) > mirror.position) return this.find(id, interest);
    mirror.watched ||= interest !== "once";
    this.#update(mirror, from ?? 0, sighting);
    return mirror.prediction;
  }

  follow(prediction: Prediction): () => void {
    if (prediction.ended) return () => {};
    const mirror = this.#mirrors.get(prediction.id);
    if (mirror?.prediction !== prediction) {
      prediction.refuse(new Refusal("not_ready", `Lost track of ${prediction.id}. Ask for it again.`));
      return () => {};
    }
    mirror.followers++;
    mirror.stale ||= !mirror.watched;
    void this.#refresh(mirror);
    let following = true;
    return () => {
      if (following) mirror.followers--;
      following = false;
    };
  }

  /** Takes a prediction out of the queue, if it can be, and then turns its callers away with `refusal`. */
  async withdraw(prediction: Prediction, refusal: Refusal): Promise<boolean> {
    const mirror = this.#mirrors.get(prediction.id);
    // A read may find it gone before this reply is handled.
    if (mirror) mirror.farewell = refusal;
    const withdrawn = await this.#ledger.withdraw(prediction.id);
    if (withdrawn) prediction.refuse(refusal);
    else if (mirror) mirror.farewell = undefined;
    return withdrawn;
  }

  /** Acts on a message from one of the ledger's scripts. */
  hear(type: string, id: string, [started, status, ...json]: string[]): void {
    const mirror = this.#mirrors.get(id);
    if (!mirror) return;
    const { prediction } = mirror;
    if (started) prediction.start(Number(started));
    if (type === "joined") prediction.acknowledged = true;
    else if (type === "end") {
      const { method, meta } = prediction.job;
      prediction.settle({ id, method, meta, status: status as TerminalStatus, json: json.join("\n") });
    } else if (type === "changed") {
      mirror.stale = true;
      void this.#refresh(mirror);
    }
  }

  /** Reads what may have changed unannounced, which is everything if messages were `missed`, and drops what is unused. */
  sweep(missed = false): void {
    const now = performance.now();
    for (const [id, mirror] of this.#mirrors) {
      const old = now - mirror.readAt > POLL_MS;
      mirror.stale ||= missed || old;
      if (mirror.followers > 0) void this.#refresh(mirror);
      else if (old && !mirror.reading) this.#mirrors.delete(id);
    }
  }

  /** One read at a time, however many messages come. After a failure, the next sweep tries again. */
  async #refresh(mirror: Mirror): Promise<void> {
    if (mirror.reading) return;
    mirror.reading = true;
    try {
      while (mirror.stale && mirror.followers > 0 && !mirror.prediction.ended) {
        mirror.stale = false;
        await this.find(mirror.prediction.id, "watch");
      }
    } catch {
      mirror.stale = true;
    }
    mirror.reading = false;
  }

  /** Reads can overlap, so batches that it has played already are skipped. */
  #update(mirror: Mirror, from: number, { entry, startedAt, batches }: Sighting): void {
    const { prediction } = mirror;
    mirror.readAt = performance.now();
    if (startedAt || batches.length > 0) prediction.start(startedAt);
    for (const batch of batches.slice(mirror.position - from)) {
      playBatch(prediction, batch);
      mirror.position++;
    }
    if (entry?.result) prediction.settle(entry.result);
  }

  /** The mirror of an id, unless it is that of an earlier job which was withdrawn. */
  #current(id: string, createdAt: number): Mirror | undefined {
    const mirror = this.#mirrors.get(id);
    if (mirror && mirror.prediction.job.createdAt !== createdAt) this.#lose(mirror);
    return this.#mirrors.get(id);
  }

  #add(job: Job): Mirror {
    const prediction = new Prediction(job, this.#limits);
    const readAt = performance.now();
    const mirror = { prediction, position: 0, followers: 0, watched: false, stale: false, reading: false, readAt };
    this.#mirrors.set(job.id, mirror);
    prediction.subscribe(({ type }) => {
      if (type === "end" && this.#mirrors.get(job.id) === mirror) this.#mirrors.delete(job.id);
    });
    return mirror;
  }

  #lose({ prediction, farewell }: Mirror): void {
    const why = "it was withdrawn from the queue, or Redis has lost its data";
    prediction.refuse(
      farewell ?? new Refusal("storage_unavailable", `${prediction.id} is gone: ${why}. Send it again.`),
    );
  }
}
