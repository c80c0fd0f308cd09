import { type ChildProcess, spawn } from "node:child_process";
import { rmSync } from "node:fs";

// Each line lists the workers' process groups. The pipe closes however the server ends.
const SCRIPT = `trap '' INT TERM HUP
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
rm -rf "$0"`;

export function killGroup(pid: number): void {
  try {
    process.kill(-pid, "SIGKILL");
  } catch {
    // Nothing is left of it.
  }
}

/**
 * A shell that outlives the server by a moment, to kill its workers and remove its scratch folder.
 * A worker cannot be trusted to notice by itself: it may be stuck in native code or a busy loop.
 */
export class Warden {
  readonly #groups = new Set<number>();
  readonly #scratch: string;
  #shell: ChildProcess | undefined;

  constructor(scratch: string) {
    this.#scratch = scratch;
    process.on("exit", () => {
      for (const pid of this.#groups) killGroup(pid);
      rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
      this.#shell?.kill("SIGKILL");
    });
  }

  /** Guards a process group until the returned function is called. */
  guard(pid: number): () => void {
    this.#groups.add(pid);
    this.#tell();
    return () => {
      this.#groups.delete(pid);
      this.#tell();
    };
  }

  #tell(): void {
    if (!this.#shell) {
      const shell = spawn("/bin/sh", ["-c", SCRIPT, this.#scratch], {
        detached: true,
        stdio: ["pipe", "ignore", "ignore"],
        env: { PATH: process.env.PATH },
      });
      const forget = (): void => {
        this.#shell = undefined;
      };
      shell.on("error", forget).on("exit", forget).unref();
      shell.stdin?.on("error", () => {});
      this.#shell = shell;
    }
    this.#shell.stdin?.write(`${[...this.#groups].join(" ")}\n`);
  }
}
