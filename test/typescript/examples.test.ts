import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { beforeAll, expect, test } from "vitest";
import { readyWorker } from "../support/worker.ts";

const example = (name: string) => resolve(import.meta.dirname, "../../examples", name);
const installed = (name: string) => resolve(import.meta.dirname, "../../.cache/typescript-examples", name);

/** Installs a copy, since other tests use the examples' own folders. Its packages last until the lock file changes. */
async function install(name: string) {
  const cwd = installed(name);
  cpSync(example(name), cwd, { recursive: true, filter: (path) => !/\/(node_modules|\.cog)$/.test(path) });
  const lock = readFileSync(join(cwd, "package-lock.json"), "utf8");
  const marker = join(cwd, "node_modules/.installed-from");
  if (existsSync(marker) && readFileSync(marker, "utf8") === lock) return;
  await execa("npm", ["ci", "--no-audit", "--no-fund"], { cwd });
  writeFileSync(marker, lock);
}

beforeAll(() => Promise.all([install("ocr"), install("batched-onnx")]), 300_000);

test("hello greets", async () => {
  const worker = await readyWorker({ cwd: example("hello"), predict: "predict.ts" });
  expect((await worker.predict()).result.value).toBe("Hello, world!");
  expect((await worker.predict({ name: "Ada" })).result.value).toBe("Hello, Ada!");
});

test("ocr reads its sample, survives a file that is no picture, and leaves nothing in the project", async () => {
  const cwd = installed("ocr");
  const files = (folder: string) => readdirSync(folder).filter((name) => ![".cog", "node_modules"].includes(name));
  const worker = await readyWorker({ cwd, predict: "predict.ts" });

  const bad = await worker.predict({ image: join(cwd, "cog.yaml") });
  expect(bad.result).toMatchObject({ type: "Failed", error: expect.stringContaining("Cannot read the image") });
  const { result } = await worker.predict({ image: join(cwd, "sample.png") });
  expect(result.value).toBe("The quick brown fox\njumps over the lazy dog.");
  expect(files(cwd)).toEqual(files(example("ocr")));
});

test("batched-onnx runs a batch as one tensor, and answers as it does singly", async () => {
  const cwd = installed("batched-onnx");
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
