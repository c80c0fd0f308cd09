import { setTimeout as sleep } from "node:timers/promises";
import type { OpenApiDocument } from "../../runtime/schema/components.ts";
import { ApiError, Client, type ClientOptions, ConnectionError, type Health } from "../../sdk/client/index.ts";
import { UserError } from "../errors.ts";

/** Follows a server from its start to the end of its model's setup. */
export class Readiness {
  readonly #client: Client;
  readonly #signal: AbortSignal;
  readonly #ours: boolean;
  readonly #timeoutSeconds: number;
  readonly #since = Date.now();

  /** `ours` says that we started the server: its port may not be open yet, and its logs are already on stderr. */
  constructor(client: ClientOptions, options: { signal: AbortSignal; ours: boolean; timeoutSeconds?: number }) {
    this.#client = new Client({ ...client, retries: 0, waitWhenBusy: false, exactNumbers: false });
    this.#signal = options.signal;
    this.#ours = options.ours;
    this.#timeoutSeconds = options.timeoutSeconds ?? 0;
  }

  async listening(): Promise<void> {
    while (!(await this.#health())) await this.#pause();
  }

  /** The schema, as soon as the model is imported. Undefined if the server is ready and still has none. */
  async schema(): Promise<OpenApiDocument | undefined> {
    for (;;) {
      const health = await this.#health();
      try {
        if (health) return await this.#client.schema({ signal: this.#signal });
      } catch (error) {
        if (!(error instanceof ApiError && [404, 503].includes(error.status))) throw error;
        if (this.#isReady(health)) return undefined;
      }
      await this.#pause();
    }
  }

  async ready(): Promise<Health> {
    for (;;) {
      const health = await this.#health();
      if (this.#isReady(health)) return health;
      await this.#pause();
    }
  }

  async #health(): Promise<Health | undefined> {
    try {
      return await this.#client.health({ signal: this.#signal });
    } catch (error) {
      if (this.#ours && error instanceof ConnectionError) return undefined;
      throw error;
    }
  }

  #isReady(health: Health | undefined): health is Health {
    if (health?.status === "SETUP_FAILED" || health?.status === "DEFUNCT") {
      const what = health.status === "DEFUNCT" ? "The model keeps crashing." : "The model's setup failed.";
      throw new UserError(this.#ours ? `${what} The cause is above.` : `${what}\n${health.setup?.logs ?? ""}`.trim());
    }
    return health !== undefined && health.status !== "STARTING" && health.status !== "UNKNOWN";
  }

  /** Short at first, since most of the time to a first answer would otherwise be spent here. */
  async #pause(): Promise<void> {
    const elapsedMs = Date.now() - this.#since;
    if (this.#timeoutSeconds && elapsedMs > this.#timeoutSeconds * 1000) {
      throw new UserError(`The model's setup did not finish within ${this.#timeoutSeconds} seconds.`, {
        fix: "Raise --setup-timeout, or set it to 0 for no limit.",
      });
    }
    await sleep(Math.min(250, 10 + elapsedMs / 20), undefined, { signal: this.#signal });
  }
}
