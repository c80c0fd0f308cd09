import type { Worker } from "./worker.ts";

export interface Slot {
  readonly worker: Worker;
  readonly index: number;
}

/** The free slots of all workers. */
export class SlotPool {
  /** Called when a slot has become free. */
  onFree: () => void = () => {};
  readonly #free = new Map<Worker, Slot[]>();

  /** A worker's slots count only while it is ready, so one that is dying is never handed out. */
  get free(): number {
    let count = 0;
    for (const [worker, slots] of this.#free) if (worker.state === "ready") count += slots.length;
    return count;
  }

  get total(): number {
    let count = 0;
    for (const worker of this.#free.keys()) if (worker.state === "ready") count += worker.slots;
    return count;
  }

  add(worker: Worker): void {
    this.#free.set(
      worker,
      Array.from({ length: worker.slots }, (_, index) => ({ worker, index })),
    );
    void worker.ended.then(() => this.#free.delete(worker));
    this.onFree();
  }

  /** A slot of the least busy worker. */
  take(): Slot | undefined {
    let best: Slot[] | undefined;
    for (const [worker, slots] of this.#free) {
      if (worker.state === "ready" && slots.length > (best?.length ?? 0)) best = slots;
    }
    return best?.pop();
  }

  release(slot: Slot): void {
    this.#free.get(slot.worker)?.push(slot);
    this.onFree();
  }
}
