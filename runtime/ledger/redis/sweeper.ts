import { messageOf } from "../../errors.ts";
import { log } from "../../log.ts";
import { deferred } from "../../util/async.ts";
import type { Retention } from "../ledger.ts";
import type { Connection } from "./connection.ts";
import { FORMAT, type fleetKeys } from "./keys.ts";
import { SWEEP, TRIM_ROWS } from "./upkeep-scripts.ts";

const SWEEP_MS = 1000;

/** A Redis that is set up as a cache deletes any key when it is full, and tells no one. */
async function warnOfEviction({ redis }: Connection): Promise<void> {
  const memory = await redis.info("memory").catch(() => "");
  if (!/^maxmemory:[1-9]/m.test(memory) || !/^maxmemory_policy:allkeys/m.test(memory)) return;
  log.warn("This Redis evicts keys when it is full, which loses predictions. Set its maxmemory-policy to noeviction");
}

/** Applies retention every second, and so learns whether Redis takes writes and holds a format that we know. */
export class Sweeper {
  readonly #connection: Connection;
  readonly #keys: ReturnType<typeof fleetKeys>;
  readonly #retention: Retention;
  readonly #timer: NodeJS.Timeout;
  readonly #tried = deferred();
  #failure: string | undefined = "Redis has not answered yet";
  #logged: string | undefined;
  #sweeping = false;

  constructor(connection: Connection, keys: ReturnType<typeof fleetKeys>, retention: Retention) {
    this.#connection = connection;
    this.#keys = keys;
    this.#retention = retention;
    this.#timer = setInterval(() => this.#sweep(), SWEEP_MS).unref();
    connection.redis.on("ready", () => this.#sweep()).once("error", () => this.#sweep());
    connection.redis.once("ready", () => warnOfEviction(connection));
  }

  get trouble(): string | undefined {
    return this.#connection.trouble ?? this.#failure;
  }

  /** Resolves once Redis has first been reached, or has failed to be. */
  get tried(): Promise<void> {
    return this.#tried.promise;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  async #sweep(): Promise<void> {
    if (this.#sweeping) return;
    this.#sweeping = true;
    this.#failure = await this.#trim().catch(messageOf);
    this.#sweeping = false;
    this.#tried.resolve();
    if (this.#failure === this.#logged) return;
    this.#logged = this.#failure;
    if (this.#failure) log.error(`Refusing new work: ${this.#failure}`);
    else log.info("Redis is back");
  }

  async #trim(): Promise<string | undefined> {
    const { stream, format: key } = this.#keys;
    const { ageMs, count, bytes } = this.#retention;
    for (;;) {
      const [format, forgotten] = await this.#connection.run<[string, number]>(SWEEP, stream, key, ageMs, count, bytes);
      if (format !== String(FORMAT)) {
        const fix = "Run the release that wrote it, or set COG_REDIS_PREFIX to start afresh";
        return `${key} in Redis says format ${format}, and this release reads format ${FORMAT}. ${fix}`;
      }
      if (forgotten < TRIM_ROWS) return undefined;
    }
  }
}
