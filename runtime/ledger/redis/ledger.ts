import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import type { RedisValue } from "ioredis";
import type { Job, Result } from "../../predictions/job.ts";
import type { Method } from "../../protocol/messages.ts";
import { within } from "../../util/async.ts";
import {
  type Entry,
  finalWebhook,
  type Ledger,
  PAGE_BYTES,
  type Page,
  type Retention,
  type StoredFile,
  type Undelivered,
  type Unfinished,
} from "../ledger.ts";
import { Claim } from "./claim.ts";
import { Connection, type RedisSite, type Script } from "./connection.ts";
import { fleetKeys } from "./keys.ts";
import { APPEND, CANCEL, CLAIM, FINISH, GET, INSERT, LIST, LOOK, RELEASE, WITHDRAW } from "./prediction-scripts.ts";
import { entryOf, joinJob, type Row, splitJob } from "./rows.ts";
import { Sweeper } from "./sweeper.ts";
import { DELETE_FILE, DELIVERED, PUT_FILE, UNDELIVERED } from "./upkeep-scripts.ts";

/** The server starts without Redis after this long. */
const FIRST_CONTACT_MS = 3000;
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

export interface RedisOptions {
  url: string;
  /** The model's part of every key. */
  prefix: string;
  leaseMs: number;
}

/** A job is refused when `places` wait beyond the fleet's slots, or when what is queued is over `bytes`. */
export interface Admission {
  places: number;
  ownSlots: number;
  bytes: number;
}

/** With `watch`, a replica is told of later changes. `join` also keeps the first caller from taking it back. */
export type Interest = "once" | "watch" | "join";

/** A prediction as a replica that does not run it sees it. Its job has no input. */
export interface Sighting {
  entry: Entry | undefined;
  startedAt: number | undefined;
  batches: string[];
}

/** The ledger of a fleet. Storing a job also queues it, and storing its result takes it off the queue. */
export class RedisLedger implements Ledger {
  readonly durable = true;
  /** New in every process, so that a restarted replica is not taken for its former self. */
  readonly replica = `${hostname().replace(/\s/g, "")}-${randomBytes(4).toString("hex")}`;
  readonly site: RedisSite;
  readonly keys: ReturnType<typeof fleetKeys>;
  readonly connection: Connection;
  readonly #sweeper: Sweeper;
  readonly #claims = new Map<string, Claim>();

  static async open(options: RedisOptions, retention: Retention): Promise<RedisLedger> {
    const ledger = new RedisLedger(options, retention);
    await within(FIRST_CONTACT_MS, ledger.#sweeper.tried);
    return ledger;
  }

  private constructor({ url, prefix, leaseMs }: RedisOptions, retention: Retention) {
    this.site = { url, leaseMs, variable: "COG_REDIS_URL" };
    this.keys = fleetKeys(prefix);
    this.connection = new Connection(this.site);
    this.#sweeper = new Sweeper(this.connection, this.keys, retention);
  }

  get trouble(): string | undefined {
    return this.#sweeper.trouble;
  }

  run<T>(script: Script, ...args: RedisValue[]): Promise<T> {
    return this.connection.run(script, this.keys.stream, ...args);
  }

  /** Stores a job, or joins the one that has its id. Either way, this replica is told what becomes of it. */
  admit(job: Job, { places, ownSlots, bytes }: Admission): Promise<"created" | "known" | "full"> {
    return this.run(INSERT, job.id, job.method, ...splitJob(job), this.replica, places, ownSlots, bytes);
  }

  async insert(job: Job): Promise<Entry | undefined> {
    const answer = await this.admit(job, { places: NO_LIMIT, ownSlots: 0, bytes: NO_LIMIT });
    return answer === "created" ? undefined : ((await this.get(job.id)) ?? this.insert(job));
  }

  /** Counts an attempt and fences out the earlier ones. Returns the entry as it was, unless it is not ours to run. */
  async claim(id: string, claim: Claim, streamEntry = ""): Promise<Unfinished | undefined> {
    type Reply = [shown: string, hidden: string, attempts: number, canceled: string | null, position: number] | null;
    const reply = await this.run<Reply>(CLAIM, id, streamEntry, this.replica, claim.token, Date.now());
    if (!reply) return undefined;
    const [shown, hidden, attempts, canceled, position] = reply;
    claim.position = position;
    this.#claims.set(id, claim);
    return { job: joinJob(shown, hidden), attempts, canceled: canceled !== null };
  }

  async begin(id: string): Promise<void> {
    await this.claim(id, new Claim());
  }

  /** Gives up a claim. Unless the run had begun, its attempt does not count. */
  async release(id: string, claim: Claim, begun: boolean): Promise<void> {
    await this.run(RELEASE, id, claim.token, Number(begun));
    this.#drop(id, claim);
  }

  /** Stores the events that a run has had since the last call. */
  async append(id: string, claim: Claim): Promise<void> {
    const batches = claim.unconfirmed();
    await this.run(APPEND, id, claim.token, claim.position, ...batches);
    claim.confirm(batches.length);
  }

  /** Tells the replica that runs it to stop. True if there is none, which leaves its end to the caller. */
  async cancel(id: string): Promise<boolean> {
    return (await this.run(CANCEL, id)) === 1;
  }

  async requestCancel(id: string): Promise<void> {
    await this.cancel(id);
  }

  async finish(job: Job, { id, status, json, meta }: Result): Promise<boolean> {
    const optional = (value: object | undefined): string => (value ? JSON.stringify(value) : "");
    const claim = this.#claims.get(id);
    const result = [status, json, optional(meta), optional(finalWebhook(job)), this.site.leaseMs];
    const events = claim ? [claim.position, ...claim.unconfirmed()] : [0];
    const stored = !claim?.lost && (await this.run(FINISH, id, claim?.token ?? "", ...result, ...events)) === 1;
    this.#drop(id, claim);
    return stored;
  }

  async withdraw(id: string): Promise<boolean> {
    return (await this.run(WITHDRAW, id)) === 1;
  }

  async get(id: string): Promise<Entry | undefined> {
    return entryOf(id, ...(await this.run<[Row, string | null]>(GET, id)));
  }

  /** With its events from `position` on. */
  async look(id: string, position: number | undefined, interest: Interest): Promise<Sighting> {
    const [row, batches] = await this.run<[Row, string[]]>(LOOK, id, position ?? "", this.replica, interest);
    return { entry: entryOf(id, row), startedAt: Number(row[7]) || undefined, batches };
  }

  /** Unfinished jobs are listed without their input, of which a list shows only the echo. */
  async list(method: Method, limit: number, cursor = NO_LIMIT): Promise<Page> {
    const [rows, next] = await this.run<[[string, Row][], string?]>(LIST, method, limit, cursor, PAGE_BYTES);
    return { entries: rows.flatMap(([id, row]) => entryOf(id, row) ?? []), next: next ? Number(next) : undefined };
  }

  async unfinished(): Promise<Unfinished[]> {
    const queued = await this.connection.send((redis) => redis.xrange(this.keys.stream, "-", "+"));
    const entries = await Promise.all(queued.map(([, [, id = ""]]) => this.get(id)));
    return entries.flatMap((entry) => (entry && !entry.result ? entry : []));
  }

  async undelivered(held: ReadonlySet<string>, limit: number): Promise<Undelivered[]> {
    const found = await this.run<[string, string][]>(UNDELIVERED, this.site.leaseMs, limit, ...held);
    return found.map(([id, webhook]) => ({ id, webhook: JSON.parse(webhook) }));
  }

  async delivered(id: string): Promise<void> {
    await this.run(DELIVERED, id);
  }

  async putFile({ id, bytes, ...meta }: StoredFile): Promise<void> {
    await this.run(PUT_FILE, id, JSON.stringify(meta), Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  }

  async getFile(id: string): Promise<StoredFile | undefined> {
    const key = `${this.keys.prefix}file:${id}`;
    const [meta, bytes] = await this.connection.send((redis) => redis.hmgetBuffer(key, "meta", "bytes"));
    return meta && bytes ? { id, bytes, ...JSON.parse(meta.toString()) } : undefined;
  }

  async deleteFile(id: string): Promise<boolean> {
    return (await this.run(DELETE_FILE, id)) === 1;
  }

  async close(): Promise<void> {
    this.#sweeper.stop();
    await this.connection.redis.quit().catch(() => this.connection.close());
  }

  #drop(id: string, claim: Claim | undefined): void {
    if (this.#claims.get(id) === claim) this.#claims.delete(id);
  }
}
