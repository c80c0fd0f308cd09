import { STOP_SIGNALS } from "../engine/cleanup.ts";
import { UserError } from "../errors.ts";
import type { RunningServer } from "../running-server.ts";

/** Under npx, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 300;

/**
 * Runs `work`, whose signal aborts on an interrupt or the server's death. However it ends, the server is then
 * stopped: gently, unless a further Ctrl-C comes.
 */
export async function whileRunning<Result>(
  server: RunningServer,
  interrupt: AbortSignal,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const ended = new AbortController();
  server.exited.then((code) => ended.abort(new UserError(`The model's server stopped, with exit code ${code}.`)));
  interrupt.addEventListener("abort", () => ended.abort(interrupt.reason));

  let firstAt = interrupt.aborted ? 0 : undefined;
  function onSignal(): void {
    firstAt ??= Date.now();
    if (Date.now() - firstAt > ECHO_MS) void server.stop({ force: true });
  }
  for (const name of STOP_SIGNALS) process.on(name, onSignal);
  try {
    interrupt.throwIfAborted();
    return await work(ended.signal);
  } catch (error) {
    throw ended.signal.reason ?? error;
  } finally {
    await server.stop();
    for (const name of STOP_SIGNALS) process.off(name, onSignal);
  }
}
