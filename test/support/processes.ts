import { spawnSync } from "node:child_process";

/** The letter that ps shows, such as S for sleeping, or "" for no such process. */
export function processState(pid: number): string {
  return spawnSync("ps", ["-o", "stat=", "-p", `${pid}`], { encoding: "utf8" })
    .stdout.trim()
    .charAt(0);
}

/** A zombie has ended too: nothing may be there to reap it. */
export const isRunning = (pid: number): boolean => !["", "Z"].includes(processState(pid));
