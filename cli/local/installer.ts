import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ExecaError, execa, type Options } from "execa";
import { note } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { tryLock } from "../lock.ts";

/** Runs a package manager, with its output on our stderr. */
export async function runInstaller(command: string[], options: Options, fix: string): Promise<void> {
  const [file = "", ...args] = command;
  try {
    await execa(file, args, { ...options, stdio: ["ignore", 2, 2] });
  } catch (error) {
    if (!(error instanceof ExecaError)) throw error;
    if (error.code === "ENOENT") throw new UserError(`${file} is not installed, and --local needs it.`);
    throw new UserError(`Installing the model's dependencies failed: ${error.escapedCommand}`, { fix, cause: error });
  }
}

/** Two commands in one project share its environment, so they take turns to prepare it. */
export async function inTurn<Result>(folder: string, signal: AbortSignal, work: () => Promise<Result>) {
  for (let told = false; ; told = true) {
    const release = await tryLock(join(folder, "install.lock"));
    if (typeof release === "function") return work().finally(release);
    if (!told) note(`Waiting for process ${release}, which is preparing this project's environment.`);
    await sleep(200, undefined, { signal });
  }
}
