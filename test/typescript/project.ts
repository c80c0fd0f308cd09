import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { readyWorker, scratchFolder, type WorkerOptions } from "../support/worker.ts";

export const IMPORT_SDK = 'import { definePredictor, defineTrainer, t } from "cogwheel";\n';

/** Writes files into a new folder outside the checkout, where nothing is installed. */
export function writeProject(files: Record<string, string>, cwd = scratchFolder()): string {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  return cwd;
}

/** The source of a model whose definition has these members. They start on line 3. */
export function modelSource(members: string, imports = ""): string {
  return `${IMPORT_SDK.trimEnd()} ${imports}\nexport default definePredictor({ input: {}, output: t.json(),\n${members}\n});\n`;
}

/** Starts a worker on such a model, which may use `fs`, `os`, `path`, `childProcess` and `sleep`. */
export async function runModel(members: string, options: Partial<WorkerOptions> = {}) {
  const imports =
    'import fs from "node:fs"; import os from "node:os"; import path from "node:path"; ' +
    'import childProcess from "node:child_process"; import { setTimeout as sleep } from "node:timers/promises";';
  const cwd = writeProject({ "predict.ts": modelSource(members, imports) });
  return { cwd, ...(await readyWorker({ cwd, predict: "predict.ts", ...options })) };
}
