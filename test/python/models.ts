import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { FIXTURES, type Frame, readyWorker, type WorkerOptions } from "../support/worker.ts";

export const MODELS = join(FIXTURES, "python");

/** A worker that has set up one of the fixtures, such as `inputs.py:everything`. */
export const model = (predict: string, options: Partial<WorkerOptions> = {}) =>
  readyWorker({ cwd: MODELS, predict, ...options });

/** The name and text of each file that a run sent. */
export const filesOf = (frames: Frame[]): string[][] =>
  frames.flatMap(({ type, filename }) =>
    type === "FileOutput" ? [[basename(filename), readFileSync(filename, "utf8")]] : [],
  );
