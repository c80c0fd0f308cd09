import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { execa } from "execa";
import type { Server } from "./server.ts";

export interface Load {
  input: object;
  /** Text that a right answer holds, and that the input does not. */
  expected: string;
  connections: number;
  seconds: number;
  /** Async PUTs with fresh ids, instead of POSTs. */
  async?: boolean;
}

/** Counts right answers only. A refusal is not throughput, and a wrong answer ends the benchmark. */
export async function wrk(server: Server, { input, expected, connections, seconds, async }: Load) {
  const { stdout, stderr } = await execa("wrk", [
    ...["--threads", "1", "--connections", `${connections}`, "--duration", `${Math.ceil(seconds)}s`],
    ...["--timeout", "30s", "--script", join(import.meta.dirname, "count.lua"), server.url],
    ...["--", server.body(input), expected, ...(async ? [`${randomUUID()}-`] : [])],
  ]);
  const run: Record<"right" | "wrong" | "refused" | "seconds" | "p99Ms", number> = JSON.parse(
    stdout.split("\n").at(-1)!,
  );
  if (run.wrong > 0) throw new Error(`${run.wrong} answers lack ${expected}, such as: ${stderr.slice(0, 500)}`);
  if (run.right === 0) throw new Error(`No request succeeded in ${seconds} s, and ${run.refused} were refused.`);
  return {
    ...run,
    perSecond: run.right / run.seconds,
    refusedPercent: (100 * run.refused) / (run.right + run.refused),
  };
}

/** The same after a first answer and a warm-up of half the time, in which compilers and further workers get ready. */
export async function warmWrk(server: Server, load: Load) {
  await server.answer(load.input);
  // wrk runs for whole seconds, which a smoke run cannot spare.
  if (load.seconds >= 1) await wrk(server, { ...load, seconds: load.seconds / 2 });
  return wrk(server, load);
}
