import { setMaxListeners } from "node:events";

/**
 * Calls `work` for each item, `limit` at a time, reading no further ahead than that. The first error aborts the
 * signal that the others were given, and is thrown once they have all returned.
 */
export async function forEachInFlight<Item>(
  items: AsyncGenerator<Item>,
  limit: number,
  signal: AbortSignal,
  work: (item: Item, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  signal.throwIfAborted();
  signal.addEventListener("abort", () => stop.abort(signal.reason));

  async function lane(): Promise<void> {
    // The lanes share one generator, which hands each item out once.
    for await (const item of items) {
      stop.signal.throwIfAborted();
      await work(item, stop.signal);
    }
  }
  await Promise.all(Array.from({ length: limit }, () => lane().catch((error) => stop.abort(error))));
  stop.signal.throwIfAborted();
}
