import { join } from "node:path";
import { describe } from "vitest";
import { FIXTURES, readyWorker, startWorker, type WorkerOptions } from "../support/worker.ts";

export const MODELS = join(FIXTURES, "protocol");

function language(file: string) {
  const ref = (name: string) => `${file}:${name}`;
  type Options = Partial<WorkerOptions>;
  return {
    file,
    ref,
    start: (name: string, options?: Options) => startWorker({ cwd: MODELS, predict: ref(name), ...options }),
    ready: (name: string, options?: Options) => readyWorker({ cwd: MODELS, predict: ref(name), ...options }),
  };
}

/** Runs the same tests against each worker. */
export function forEachWorker(tests: (models: ReturnType<typeof language>) => void): void {
  describe("TypeScript", () => tests(language("models.ts")));
  describe("Python", () => tests(language("models.py")));
}
