import { messageOf } from "./errors.ts";
import { log } from "./log.ts";
import type { Runtime } from "./runtime.ts";
import { until, within } from "./util/async.ts";

/** After the time to stop has run out, this is left for the last results and webhooks. */
const LAST_WORDS_MS = 2000;

/** Stops the server: no new work, then the accepted work and its webhooks within a bound, then exit 0. */
export class Shutdown {
  begun = false;
  readonly #runtime: Runtime;
  readonly #deadline = new AbortController();
  readonly #conditions: (() => boolean)[] = [];
  readonly #closers: (() => Promise<void>)[] = [];

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    // A second signal means that whoever sent it will not wait.
    let signals = 0;
    const onSignal = (): void => (++signals > 1 ? this.now() : this.begin());
    process.on("SIGINT", onSignal);
    process.on("SIGTERM", () => {
      if (runtime.settings.awaitExplicitShutdown) log.info("Ignoring SIGTERM: waiting for POST /shutdown");
      else onSignal();
    });
  }

  /** Adds a condition that counts as part of the work. */
  waitFor(condition: () => boolean): void {
    this.#conditions.push(condition);
  }

  /** Adds something to close once the work is done. */
  beforeExit(close: () => Promise<void>): void {
    this.#closers.push(close);
  }

  begin(): void {
    if (this.begun) return;
    this.begun = true;
    this.#stop()
      .catch((error) => log.error(`Cannot stop cleanly: ${messageOf(error)}`))
      .finally(() => process.exit(0));
  }

  /** Stops without waiting for running predictions. */
  now(): void {
    this.#deadline.abort();
    this.begin();
  }

  async #stop(): Promise<void> {
    const { settings, service, queue, webhooks, supervisor, ledger, events } = this.#runtime;
    const { signal } = this.#deadline;
    log.info("Shutting down");
    service.drain();
    events.emit("health");
    if (settings.shutdownTimeoutMs > 0) setTimeout(() => this.#deadline.abort(), settings.shutdownTimeoutMs);

    await until(() => queue.idle || !supervisor.serving, signal);
    const cutShort = !queue.idle;
    if (cutShort) {
      log.warn("Stopping with predictions unfinished");
      queue.abandon();
    }
    const stopping = supervisor.stop(cutShort);
    const settled = (): boolean => queue.idle && webhooks.idle;
    // A durable ledger hands undelivered webhooks to the next server, so a dead receiver need not hold this one.
    await until(settled, ledger.durable ? AbortSignal.timeout(LAST_WORDS_MS * 2) : signal);
    await until(settled, AbortSignal.timeout(ledger.durable ? 0 : LAST_WORDS_MS));
    await until(() => this.#conditions.every((holds) => holds()), signal);
    await within(LAST_WORDS_MS * 2, Promise.all([stopping, ...this.#closers.map((close) => close())]));
    await within(LAST_WORDS_MS, ledger.close());
  }
}
