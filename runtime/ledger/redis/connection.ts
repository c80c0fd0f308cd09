import { isIP } from "node:net";
import { Redis, type RedisValue } from "ioredis";
import { messageOf, StartupError } from "../../errors.ts";

const MAX_RECONNECT_MS = 250;
const MIN_SILENCE_MS = 2000;
const CLOSED = "the connection was closed";

export interface RedisSite {
  url: string;
  /** The setting that gave the URL, for messages. */
  variable: string;
  leaseMs: number;
}

export interface Script {
  name: string;
  lua: string;
}

/** Only a script that brings new data is refused by a full Redis. The rest are how it empties again. */
export function script(name: string, body: string, { newData = false } = {}): Script {
  return { name: `cog_${name}`, lua: `#!lua${newData ? "" : " flags=allow-oom"}\n${body}` };
}

/** A connection that keeps reconnecting, and whose commands fail at once while Redis is away. */
export class Connection {
  readonly redis: Redis;
  readonly #site: RedisSite;
  #error: unknown = "no answer yet";

  constructor(site: RedisSite) {
    this.#site = site;
    const { protocol, hostname } = new URL(site.url);
    const silenceMs = Math.max(site.leaseMs / 2, MIN_SILENCE_MS);
    try {
      this.redis = new Redis(site.url, {
        protocol: 2,
        disableClientInfo: true,
        enableOfflineQueue: false,
        // Only the caller knows whether a command is still wanted.
        maxRetriesPerRequest: 0,
        autoResendUnfulfilledCommands: false,
        autoResubscribe: false,
        // A frozen Redis or a cut cable closes nothing.
        connectTimeout: silenceMs,
        socketTimeout: silenceMs,
        retryStrategy: (times) => Math.min(times * 25, MAX_RECONNECT_MS),
        maxLoadingRetryTime: MAX_RECONNECT_MS,
        // After a failover, the name leads to the new primary.
        reconnectOnError: ({ message }) => message.startsWith("READONLY"),
        ...(protocol === "rediss:" && { tls: { servername: isIP(hostname.replace(/[[\]]/g, "")) ? "" : hostname } }),
      });
    } catch {
      throw new StartupError(`${site.variable} is not valid. Percent-encode its password, such as %25 for %.`);
    }
    this.redis.on("error", (error) => {
      this.#error = error;
    });
    this.redis.on("ready", () => {
      this.#error = CLOSED;
    });
  }

  /** Why no command can be sent just now, if none can. */
  get trouble(): string | undefined {
    return this.redis.status === "ready" ? undefined : this.explain(this.#error);
  }

  /** Runs a script, whose one declared key is `key`. */
  run<T>({ name, lua }: Script, key: string, ...args: RedisValue[]): Promise<T> {
    const commands = this.redis as unknown as Record<string, (key: string, args: RedisValue[]) => Promise<T>>;
    if (!commands[name]) this.redis.defineCommand(name, { lua, numberOfKeys: 1 });
    return this.send(() => commands[name]?.(key, args) as Promise<T>);
  }

  /** Sends a command. Its errors say what is wrong with Redis, rather than which option of the client gave up. */
  async send<T>(command: (redis: Redis) => Promise<T>): Promise<T> {
    try {
      return await command(this.redis);
    } catch (cause) {
      throw new Error(this.trouble ?? this.explain(cause), { cause });
    }
  }

  /** A message that names the server and never its password. */
  explain(error: unknown): string {
    const { url, variable } = this.#site;
    const redis = `Redis at ${new URL(url).host}`;
    const message = messageOf(error).replace(/\.$/, "");
    if (/^(WRONGPASS|NOAUTH)/.test(message)) return `${redis} needs another user name or password. Check ${variable}`;
    if (/self.signed|unable to (verify|get)/.test(message))
      return `${redis} is not trusted (${message}). Name its authority's certificate in NODE_EXTRA_CA_CERTS`;
    if (message.startsWith("OOM")) return `${redis} is full. Raise its maxmemory, or lower COG_RETENTION_BYTES`;
    if (message.includes("Error compiling script")) return `${redis} is too old. Use Redis 7 or later`;
    return `${redis}: ${/enableOfflineQueue|maxRetriesPerRequest/.test(message) ? CLOSED : message}`;
  }

  close(): void {
    this.redis.disconnect();
  }
}
