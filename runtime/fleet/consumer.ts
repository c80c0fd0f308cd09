import type { RedisValue } from "ioredis";
import { messageOf } from "../errors.ts";
import { Connection, type RedisSite, type Script } from "../ledger/redis/connection.ts";
import { log } from "../log.ts";
import { deferred, sleep, within } from "../util/async.ts";
import { HAND_BACK, RENEW, TAKE_OVER } from "./consumer-scripts.ts";

/** Short, because a server that stops has to wait for its last read. */
const BLOCK_MS = 500;
const RETRY_MS = 100;
/** A consumer that holds nothing is forgotten after this many leases of silence. */
const FORGET_LEASES = 4;

/** How often a lease is renewed. */
export const beatMs = (leaseMs: number): number => Math.min(1000, leaseMs / 5);

export interface StreamEntry {
  id: string;
  /** Names and values, in turn. */
  fields: string[];
  /** How many times a consumer has been given it, this time included. */
  deliveries: number;
}

export interface ConsumerOptions {
  site: RedisSite;
  /** For everything but the blocking read. */
  connection: Connection;
  stream: string;
  group: string;
  name: string;
  /** How many entries could begin now. */
  room(): number;
  /** Resolves once the entry counts against `room`. It is held until `release` or `handBack`. */
  take(entry: StreamEntry): Promise<void>;
}

/** A member of a consumer group: it reads only what there is room for, keeps its leases, and takes over lapsed ones. */
export class Consumer {
  readonly #options: ConsumerOptions;
  readonly #reader: Connection;
  readonly #held = new Set<string>();
  #woken = deferred();
  #busy = false;
  #stopped = false;
  #takeOverDue = true;
  /** By Redis's clock: the last renewal, and the first of the unbroken series that it belongs to. */
  #renewedAt = 0;
  #steadySince = 0;

  constructor(options: ConsumerOptions) {
    this.#options = options;
    this.#reader = new Connection(options.site);
    void this.#renewForever();
    void this.#readUntilStopped();
  }

  /** Whether it holds nothing, and no read could still bring something. */
  get idle(): boolean {
    return this.#held.size === 0 && !this.#busy;
  }

  /** Says that `room` may have grown. */
  wake(): void {
    this.#woken.resolve();
  }

  /** Reads no more. What it holds is still renewed. */
  stop(): void {
    this.#stopped = true;
    this.wake();
  }

  release(entry: string): void {
    this.#held.delete(entry);
  }

  /** Offers an entry to the other consumers. If Redis cannot be told, the lease runs out to the same effect. */
  async handBack(entry: string, begun = false): Promise<void> {
    await this.run(HAND_BACK, entry, Number(begun)).catch(() => {});
    this.release(entry);
  }

  /** Runs a `consumerScript`. */
  run<T>(script: Script, ...args: RedisValue[]): Promise<T> {
    const { connection, stream, group, name } = this.#options;
    return connection.run(script, stream, group, name, ...args);
  }

  get #room(): number {
    return this.#stopped ? 0 : this.#options.room();
  }

  async #renewForever(): Promise<void> {
    const { site, connection, stream } = this.#options;
    let complaint: string | undefined;
    for (;;) {
      try {
        const time = await this.run<number>(RENEW, site.leaseMs * FORGET_LEASES, ...this.#held);
        if (time - this.#renewedAt > site.leaseMs / 2) this.#steadySince = time;
        this.#renewedAt = time;
        this.#takeOverDue = true;
        complaint = undefined;
      } catch (error) {
        // The connection's owner reports a Redis that is away.
        if (!connection.trouble && complaint !== messageOf(error)) {
          complaint = messageOf(error);
          log.error(`Cannot read the stream ${stream}: ${complaint}`);
        }
      }
      await sleep(connection.trouble ? RETRY_MS : beatMs(site.leaseMs));
    }
  }

  async #readUntilStopped(): Promise<void> {
    while (!this.#stopped) {
      if (this.#room <= 0) {
        this.#woken = deferred();
        await within(RETRY_MS, this.#woken.promise);
        continue;
      }
      this.#busy = true;
      const entries = await (this.#takeOverDue ? this.#takeOver() : this.#read()).catch(() => undefined);
      if (entries) await this.#offer(entries.filter(({ id }) => !this.#held.has(id)));
      this.#busy = false;
      if (!entries) await sleep(RETRY_MS);
    }
    this.#reader.close();
  }

  async #offer(entries: StreamEntry[]): Promise<void> {
    // The room may have gone while the read waited.
    const room = this.#room;
    for (const { id } of entries) this.#held.add(id);
    await Promise.all(entries.map((entry, at) => (at < room ? this.#options.take(entry) : this.handBack(entry.id))));
  }

  async #read(): Promise<StreamEntry[]> {
    const { stream, group, name } = this.#options;
    const args = ["GROUP", group, name, "COUNT", this.#room, "BLOCK", BLOCK_MS, "STREAMS", stream, ">"];
    const reply = (await this.#reader.redis.call("XREADGROUP", args)) as [[string, [string, string[]][]]] | null;
    return reply?.[0][1].map(([id, fields]) => ({ id, fields, deliveries: 1 })) ?? [];
  }

  /**
   * While Redis is away every lease runs out, so a lapsed one means a dead consumer only if we could renew our own
   * throughout. Redis checks the deadline itself, since it may freeze with this very command on its way.
   */
  async #takeOver(): Promise<StreamEntry[]> {
    const { leaseMs } = this.#options.site;
    const deadline = this.#renewedAt - this.#steadySince >= leaseMs ? this.#renewedAt + leaseMs / 2 : 0;
    const room = this.#room;
    this.#takeOverDue = false;
    const taken = await this.run<[string, string[], number][]>(TAKE_OVER, room, leaseMs, deadline);
    this.#takeOverDue ||= taken.length === room;
    return taken.map(([id, fields, deliveries]) => ({ id, fields, deliveries }));
  }
}
