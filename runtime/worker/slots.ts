import { AsyncLocalStorage } from "node:async_hooks";
import type { Method, Predict } from "../protocol/messages.ts";
import type { Model } from "./model.ts";
import { execute } from "./run/execute.ts";
import { Run } from "./run/run.ts";

/** Knows which run is in each slot, and which one the code now running belongs to. */
export class Slots {
  readonly #models: Partial<Record<Method, Model>>;
  readonly #runs: (Run | undefined)[] = [];
  /** For each slot, a run whose Cancel came first: the two travel on different sockets. */
  readonly #canceledEarly: (number | undefined)[] = [];
  /** Tracking slows every promise, and with one slot there is nothing to tell apart. */
  readonly #tracker: AsyncLocalStorage<Run> | undefined;

  constructor(count: number, models: Partial<Record<Method, Model>>) {
    this.#models = models;
    this.#tracker = count > 1 ? new AsyncLocalStorage() : undefined;
  }

  current(): Run | undefined {
    const run = this.#tracker ? this.#tracker.getStore() : this.#runs[0];
    return run?.ended ? undefined : run;
  }

  start(request: Predict, payload: string | undefined): void {
    const run = new Run(request);
    this.#runs[request.slot] = run;
    if (this.#canceledEarly[request.slot] === request.run) run.cancel();
    const begin = () => execute(run, this.#models[request.method ?? "predict"], payload);
    void (this.#tracker ? this.#tracker.run(run, begin) : begin());
  }

  cancel(slot: number, runNumber: number): void {
    const run = this.#runs[slot];
    if (run?.request.run !== runNumber) this.#canceledEarly[slot] = runNumber;
    // What the signal's listeners print or throw is the run's too.
    else if (this.#tracker) this.#tracker.run(run, () => run.cancel());
    else run.cancel();
  }
}
