import { messageOf } from "../errors.ts";
import type { Connection } from "../ledger/redis/connection.ts";
import { log } from "../log.ts";
import type { Runtime } from "../runtime.ts";
import { sleep } from "../util/async.ts";
import { lines } from "./snapshot.ts";

const POLL_MS = 100;
const MAX_ENTRIES = 100_000;

/** Adds each line that setup prints to a stream. Resolves when setup is over and Redis has them all. */
export async function sendSetupLogs(
  { supervisor, settings }: Runtime,
  connection: Connection,
  stream: string,
  id: string,
): Promise<void> {
  let sent = 0;
  for (; ; await sleep(POLL_MS)) {
    const { status = "starting", logs = "" } = supervisor.setupReports().setup ?? {};
    const over = status !== "starting";
    // The logs of several workers are joined, so they grow in the middle until all are done.
    const settled = over ? logs : settings.workers > 1 ? "" : logs.slice(0, logs.lastIndexOf("\n") + 1);
    try {
      for (const line of lines(settled).slice(sent)) {
        const value = JSON.stringify({ stage: "setup", id, line, timestamp_sec: Date.now() / 1000 });
        await connection.send((redis) => redis.xadd(stream, "MAXLEN", "~", MAX_ENTRIES, "*", "value", value));
        sent++;
      }
      if (over) return;
    } catch (error) {
      if (!connection.trouble) return log.error(`Cannot add setup logs to ${stream}: ${messageOf(error)}`);
    }
  }
}
