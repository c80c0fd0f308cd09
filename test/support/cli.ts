import { cpSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { execa } from "execa";
import { onTestFinished } from "vitest";
import { ROOT } from "./server.ts";

export { ROOT };

export const COG = join(ROOT, "dist/cli/main.js");

export interface CogOptions {
  cwd?: string;
  env?: Record<string, string>;
  input?: string | Uint8Array;
  /** Its own process group, so that a test can signal the whole of it, as Ctrl-C does. */
  detached?: boolean;
}

/** Runs the built command. It never rejects: tests look at `exitCode`, `stdout` and `stderr`. */
export function cog(args: string[], options: CogOptions = {}) {
  return execa(process.execPath, [COG, ...args], { reject: false, ...options });
}

/** A folder outside the checkout, removed when the test ends, that holds a copy of `from` and then `files`. */
export function scratch(files: Record<string, string | Uint8Array> = {}, from?: string): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "cog-test-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  if (from) cpSync(resolve(ROOT, from), folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
