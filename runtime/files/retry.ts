import { setTimeout as delay } from "node:timers/promises";
import { worthRetrying } from "../net/http-client.ts";

const WAITS_MS = [100, 400, 1600];

/** Tries a transfer up to four times, while its failures look passing. */
export async function withRetries<T>(signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
  for (const waitMs of WAITS_MS) {
    try {
      return await attempt();
    } catch (error) {
      if (signal.aborted || !worthRetrying(error)) throw error;
      await delay(waitMs, undefined, { signal });
    }
  }
  return attempt();
}
