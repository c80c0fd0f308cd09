import { resolve } from "node:path";
import { expect, test } from "vitest";
import { readyWorker } from "../support/worker.ts";

const example = (name: string) => resolve(import.meta.dirname, "../../examples", name);

test("hello greets", async () => {
  const worker = await readyWorker({ cwd: example("hello"), predict: "predict.ts" });
  expect((await worker.predict()).result.value).toBe("Hello, world!");
  expect((await worker.predict({ name: "Ada" })).result.value).toBe("Hello, Ada!");
});
