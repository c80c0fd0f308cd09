import { messageOf } from "../errors.ts";
import type { RuntimeEvents } from "../events.ts";
import { log } from "../log.ts";
import { sleep } from "../util/async.ts";
import { timestamp } from "../util/time.ts";
import type { Site } from "./launch.ts";
import { SlotPool } from "./slot-pool.ts";
import { Warden } from "./warden.ts";
import { type Model, Worker } from "./worker.ts";

/** A worker that stayed up this long was not in a crash loop. */
const STABLE_MS = 60_000;
const MAX_BACKOFF_MS = 10_000;

export type Health = "UNKNOWN" | "STARTING" | "READY" | "BUSY" | "SETUP_FAILED" | "DEFUNCT";

/** One set of workers, started together from the same source. A reload starts another. */
interface Generation {
  workers: Worker[];
  startedAt: number;
  completedAt?: number;
  error?: string;
}

/** Starts the workers, replaces those that die, and knows the server's health. */
export class Supervisor {
  readonly pool = new SlotPool();
  /** Called with each model before it serves. If it throws, setup fails. */
  checkModel: (model: Model) => Promise<void> = async () => {};
  /** The model that serves or, before any does, the one that is being set up. */
  model: Model | undefined;
  /** Counts the times that `model` has been swapped for another. */
  reloads = 0;

  readonly #site: Site;
  readonly #events: RuntimeEvents;
  readonly #warden: Warden;
  readonly #alive = new Set<Worker>();
  #phase: "UNKNOWN" | "STARTING" | "SERVING" | "SETUP_FAILED" | "DEFUNCT" = "UNKNOWN";
  #serving: Generation | undefined;
  #latest: Generation | undefined;
  #stopped = false;

  constructor(site: Site, events: RuntimeEvents) {
    this.#site = site;
    this.#events = events;
    this.#warden = new Warden(site.scratch);
  }

  get health(): Health {
    if (this.#phase !== "SERVING") return this.#phase;
    if (this.pool.free > 0 || this.#intakeOnly) return "READY";
    // With no slots at all, every worker is being replaced.
    return this.pool.total > 0 ? "BUSY" : "STARTING";
  }

  /** Whether setup has succeeded and workers are being kept up. */
  get serving(): boolean {
    return this.#phase === "SERVING";
  }

  /** Why there is no model, or why the newest source is not the one that serves. */
  get error(): string | undefined {
    return this.#latest?.error;
  }

  /** `setup` as the health check shows it, and `reload` for newer source that is loading or has failed to. */
  setupReports(): { setup?: SetupReport; reload?: SetupReport } {
    const shown = this.#serving ?? this.#latest;
    return {
      setup: shown && report(shown),
      reload: this.#latest && this.#latest !== shown ? report(this.#latest) : undefined,
    };
  }

  /** Starts workers from the source as it is now. Those that serve go on until the new ones are ready. */
  async load(): Promise<void> {
    if (this.#stopped) return;
    if (this.#latest !== this.#serving) for (const worker of this.#latest?.workers ?? []) worker.kill();
    const startedAt = Date.now();
    const workers = Array.from({ length: this.#site.settings.workers || 1 }, (_, index) => this.#spawn(index));
    const generation: Generation = { workers, startedAt };
    this.#latest = generation;
    if (!this.serving) {
      this.#serving = undefined;
      this.#setPhase("STARTING");
    }
    const superseded = (): boolean => this.#latest !== generation || this.#stopped;
    try {
      const first = (workers[0] as Worker).loaded.then(async (model) => {
        await this.checkModel(model);
        if (!this.serving && !superseded()) this.model = model;
        return model;
      });
      const [model] = await Promise.all([first, ...workers.map((worker) => this.#started(worker))]);
      if (!superseded()) this.#serve(generation, model);
    } catch (error) {
      for (const worker of workers) worker.kill();
      if (superseded()) return;
      generation.error = messageOf(error);
      log.error(
        `${this.serving ? "Reload failed; the last good model serves on" : "Setup failed"}: ${generation.error}`,
      );
      if (!this.serving) this.#setPhase("SETUP_FAILED");
    }
    generation.completedAt = Date.now();
  }

  /** What the model's own health check finds wrong, in any worker. */
  async healthcheck(): Promise<string | undefined> {
    const ready = this.#serving?.workers.filter((worker) => worker.state === "ready") ?? [];
    return (await Promise.all(ready.map((worker) => worker.healthcheck()))).find(Boolean);
  }

  /** Ends every worker, with `force` even those that are busy. */
  async stop(force: boolean): Promise<void> {
    this.#stopped = true;
    for (const worker of this.#alive) force ? worker.kill() : worker.stop();
    await Promise.all([...this.#alive].map((worker) => worker.ended));
  }

  #serve(generation: Generation, model: Model): void {
    const old = this.#serving;
    this.#serving = generation;
    this.model = model;
    for (const worker of old?.workers ?? []) worker.stop();
    if (old) this.reloads++;
    log.info(old ? "Reloaded" : "Ready", { setup_time: (Date.now() - generation.startedAt) / 1000 });
    this.#phase = "SERVING";
    const kept = this.#intakeOnly ? [] : generation.workers.map((worker) => this.#keep(generation, worker));
    this.#events.emit("health");
    void Promise.all(kept).then(([reason]) => {
      if (!reason || this.#serving !== generation || this.#stopped) return;
      generation.error = reason;
      this.#setPhase("DEFUNCT");
    });
  }

  /** Keeps one worker's place filled. Resolves, with the last reason, when it is no longer wanted or keeps dying. */
  async #keep(generation: Generation, first: Worker): Promise<string> {
    const { maxRestarts } = this.#site.settings;
    const wanted = (): boolean => this.#serving === generation && !this.#stopped;
    const { index } = first;
    let crashes = 0;
    let worker = first;
    this.pool.add(worker);
    for (;;) {
      const readyAt = Date.now();
      const { how, forced } = await worker.ended;
      if (!wanted()) return how;
      if (worker.proven || Date.now() - readyAt > STABLE_MS) crashes = 0;
      if (!forced && ++crashes > maxRestarts) {
        log.error(`Giving up on a worker that keeps dying. The last one ${how}`, { worker: index, crashes });
        return `Workers keep dying. The last one ${how}`;
      }
      log.warn(forced ? "Replacing a worker that would not stop" : `Replacing a worker that ${how}`, { worker: index });
      if (crashes > 1) await sleep(Math.min(25 * 2 ** crashes, MAX_BACKOFF_MS));
      if (!wanted()) return how;
      this.#events.emit("restart");
      worker = generation.workers[index] = this.#spawn(index);
      await worker.ready.catch(() => {});
      if (worker.state === "ready") this.pool.add(worker);
    }
  }

  #spawn(index: number): Worker {
    const worker = new Worker(this.#site, index, this.#warden);
    const { setupTimeoutMs } = this.#site.settings;
    const late = `Setup timed out after ${setupTimeoutMs / 1000} seconds. Raise COG_SETUP_TIMEOUT if it needs longer.`;
    const timer = setupTimeoutMs > 0 ? setTimeout(() => worker.abort(late), setupTimeoutMs) : undefined;
    const finished = (error?: Error): void => {
      clearTimeout(timer);
      const { startedAt } = worker;
      this.#events.emit("setup", { worker: index, startedAt, completedAt: Date.now(), error: error?.message });
    };
    this.#started(worker).then(() => finished(), finished);
    this.#alive.add(worker);
    void worker.ended.then(() => this.#alive.delete(worker));
    return worker;
  }

  /** A replica with no workers takes requests for its fleet. One process reads the model's schema, and exits. */
  get #intakeOnly(): boolean {
    return this.#site.settings.workers === 0;
  }

  #started(worker: Worker): Promise<unknown> {
    return this.#intakeOnly ? worker.loaded : worker.ready;
  }

  #setPhase(phase: "STARTING" | "SETUP_FAILED" | "DEFUNCT"): void {
    this.#phase = phase;
    this.#events.emit("health");
  }
}

export interface SetupReport {
  status: "starting" | "succeeded" | "failed";
  started_at: string;
  completed_at?: string;
  logs?: string;
}

function report({ workers, startedAt, completedAt, error }: Generation): SetupReport {
  // Copies of one model mostly print the same.
  const logs = [...new Set(workers.map((worker) => worker.setupLogs))].join("");
  return {
    status: error ? "failed" : completedAt ? "succeeded" : "starting",
    started_at: timestamp(startedAt),
    completed_at: completedAt ? timestamp(completedAt) : undefined,
    logs: error ? `${logs}${logs && !logs.endsWith("\n") ? "\n" : ""}${error}\n` : logs,
  };
}
