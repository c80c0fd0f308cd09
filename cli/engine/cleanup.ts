import { spawn } from "node:child_process";
import { once } from "node:events";
import { Interrupted } from "../errors.ts";

export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/**
 * Arranges for a command to run once: when the returned function is called, or else when this process ends, even by
 * SIGKILL. A shell waits on a pipe that only we hold open, so no handler of ours has to run.
 */
export function deferCommand(...command: string[]): () => Promise<void> {
  const waiter = spawn("/bin/sh", ["-c", 'read -r _; exec "$@"', "sh", ...command], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  const done = once(waiter, "exit");
  waiter.unref();
  return async () => {
    waiter.ref();
    waiter.stdin.destroy();
    await done;
  };
}

/** Turns Ctrl-C and SIGTERM into an abort of `work`, which can then clean up before `Interrupted` is thrown. */
export async function interruptible<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (name: NodeJS.Signals) => controller.abort(new Interrupted(name));
  for (const name of STOP_SIGNALS) process.on(name, abort);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.reason ?? error;
  } finally {
    for (const name of STOP_SIGNALS) process.off(name, abort);
  }
}
