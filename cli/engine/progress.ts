import { execa } from "execa";
import type { Engine } from "./engine.ts";

interface ProgressOptions {
  signal: AbortSignal;
  /** `terminal` lets the engine draw on ours, at the price that we cannot read what it wrote. */
  show?: "plain" | "terminal" | "failure";
  env?: Record<string, string>;
}

const TAIL_CHARS = 64 * 1024;

/** Runs a long command of the engine with all of its output on our stderr, and keeps the end of it to explain a failure. */
export async function withProgress(
  engine: Engine,
  args: string[],
  { signal, show = "plain", env }: ProgressOptions,
): Promise<{ failed: boolean; tail: string }> {
  signal.throwIfAborted();
  const output = show === "terminal" ? 2 : "pipe";
  const child = execa(engine.command, args, {
    env,
    stdio: ["ignore", output, output],
    buffer: false,
    reject: false,
    cancelSignal: signal,
  });
  let tail = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on("data", (chunk: Buffer) => {
      tail = (tail + chunk).slice(-TAIL_CHARS);
      if (show === "plain") process.stderr.write(chunk);
    });
  }
  const { failed } = await child;
  signal.throwIfAborted();
  if (failed && show === "failure") process.stderr.write(tail);
  return { failed, tail };
}
