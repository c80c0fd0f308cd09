import { spawnSync } from "node:child_process";

/** A zombie has ended too: nothing may be there to reap it. */
export function isRunning(pid: number): boolean {
  return /^\s*[^Z\s]/.test(spawnSync("ps", ["-o", "stat=", "-p", `${pid}`], { encoding: "utf8" }).stdout);
}
