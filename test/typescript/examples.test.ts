import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { beforeAll, expect, test } from "vitest";
import { readyWorker } from "../support/worker.ts";

const example = (name: string, file = "") => resolve(import.meta.dirname, "../../examples", name, file);

/** Installs an example's packages in its own folder, unless they are newer than its lock file. */
async function install(name: string) {
  const marker = example(name, "node_modules/.package-lock.json");
  if (existsSync(marker) && statSync(marker).mtimeMs >= statSync(example(name, "package-lock.json")).mtimeMs) return;
  await execa("npm", ["ci", "--no-audit", "--no-fund"], { cwd: example(name) });
}

beforeAll(() => Promise.all([install("ocr"), install("batched-onnx")]), 300_000);

test("hello greets", async () => {
  const worker = await readyWorker({ cwd: example("hello"), predict: "predict.ts" });
  expect((await worker.predict()).result.value).toBe("Hello, world!");
  expect((await worker.predict({ name: "Ada" })).result.value).toBe("Hello, Ada!");
});

test("ocr reads its sample, survives a file that is no picture, and leaves nothing in the project", async () => {
  const cwd = example("ocr");
  const files = () => readdirSync(cwd).filter((name) => name !== ".cog");
  const before = files();
  const worker = await readyWorker({ cwd, predict: "predict.ts" });

  const bad = await worker.predict({ image: join(cwd, "cog.yaml") });
  expect(bad.result).toMatchObject({ type: "Failed", error: expect.stringContaining("Cannot read the image") });
  const { result } = await worker.predict({ image: join(cwd, "sample.png") });
  expect(result.value).toBe("The quick brown fox\njumps over the lazy dog.");
  expect(files()).toEqual(before);
});

test("batched-onnx runs a batch as one tensor, and answers as it does singly", async () => {
  const cwd = example("batched-onnx");
  const worker = await readyWorker({ cwd, predict: "predict.ts" });
  const inputs = ["hello", "invoice", "platform"].map((name) => ({ image: join(cwd, "samples", `${name}.png`) }));

  const singly = [];
  for (const input of inputs) singly.push((await worker.predict([input], { batch: true })).result.value);
  expect(singly).toEqual(["Hello world", "Invoice 2048", "Platform 9"]);

  const { all } = await worker.predict([{ image: join(cwd, "cog.yaml") }, ...inputs], { batch: true });
  expect(all("Failed")).toMatchObject([{ index: 0 }]);
  expect(all("Done").map(({ value }) => value)).toEqual(singly);
  expect(all("Metric")).toMatchObject([{ name: "tensor_rows", value: 3 }]);
});
