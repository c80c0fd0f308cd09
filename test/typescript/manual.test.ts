import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readyWorker } from "../support/worker.ts";
import { writeProject } from "./project.ts";

const page = readFileSync(new URL("../../docs/typescript-models.md", import.meta.url), "utf8");
const samples = Array.from(page.matchAll(/```ts\n(.*?)```/gs), ([, source]) => source!);

test.each([
  [0, { document: "text", top: 1 }, {}, { value: { words: ["cat"] } }],
  [1, { text: "a b" }, {}, { streamed: true }],
  [2, [{ x: 9 }], { batch: true }, { value: 3 }],
  [3, { samples: [1] }, { method: "train" }, { value: { weights: expect.any(String) } }],
] as const)("the manual's model %i runs as written", async (index, input, fields, result) => {
  const cwd = writeProject({ "model.ts": samples[index]!, text: "The cat and the dog and the cat" });
  const mode = "method" in fields ? fields.method : "predict";
  const worker = await readyWorker({ cwd, mode, [mode]: "model.ts" });
  expect((await worker.predict(input, fields)).result).toMatchObject({ type: "Done", ...result });
});
