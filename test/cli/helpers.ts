import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ModelSchema } from "../../cli/schema/model-schema.ts";
import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { type CogOptions, cog, scratch } from "../support/cli.ts";

type Files = Record<string, string | Uint8Array>;

export const kinds = (files?: Files) => scratch(files, "test/fixtures/cli/kinds");
export const python = (name: string, files?: Files) =>
  scratch({ "cog.yaml": `predict: predict.py:${name}\n`, ...files }, "test/fixtures/cli/python");

export const read = (...path: string[]) => readFileSync(join(...path), "utf8");
export const lines = (...path: string[]) =>
  read(...path)
    .split("\n")
    .slice(0, -1);

export function schemaOf(properties: Record<string, JsonSchema>, required: string[] = []): ModelSchema {
  return new ModelSchema({ components: { schemas: { Input: { type: "object", properties, required } } } }, "predict");
}

/** Starts the command in a process group of its own, and lets a test wait for what it prints. */
export function start(args: string[], options: CogOptions) {
  const child = cog(args, { ...options, detached: true });
  let stderr = "";
  child.stderr.on("data", (data) => {
    stderr += data;
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await child;
  });
  return {
    ended: child,
    stderr: () => stderr,
    async printed(pattern: RegExp): Promise<string[]> {
      await expect.poll(() => stderr).toMatch(pattern);
      return [...pattern.exec(stderr)!].slice(1);
    },
    ctrlC: () => process.kill(-child.pid!, "SIGINT"),
  };
}

/** `cog serve --local`, once it is ready. */
export async function serve(cwd: string, args: string[] = [], env: Record<string, string> = {}) {
  const server = start(["serve", "--local", "-p", "0", ...args], { cwd, env });
  const [url] = await server.printed(/Serving at (\S+)[\s\S]*^Ready/m);
  return { ...server, url: url! };
}

/** A process that has exited counts as gone, whether or not anything has reaped it. */
export function isRunning(pid: string): boolean {
  return /^[^Z]/.test(spawnSync("ps", ["-o", "stat=", "-p", pid], { encoding: "utf8" }).stdout.trim());
}
