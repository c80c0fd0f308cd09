import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.ts";
import { pythonEnv } from "../support/python-env.ts";
import { model } from "./models.ts";

test("hello-python greets", async () => {
  const worker = await model("predict.py:Predictor", { cwd: join(ROOT, "examples/hello-python") });
  expect((await worker.predict()).result.value).toBe("Hello, world!");
  expect((await worker.predict({ name: "Ada" })).result.value).toBe("Hello, Ada!");
});

test("file-type knows a file by its content", { timeout: 300_000 }, async () => {
  const cwd = join(ROOT, "examples/file-type");
  const { env } = await pythonEnv(readFileSync(join(cwd, "requirements.txt"), "utf8").split("\n"));
  const worker = await model("predict.py:Predictor", { cwd, env });
  const identify = async (name: string) => (await worker.predict({ file: join(cwd, name) })).result.value;
  expect(await identify("sample.txt")).toMatchObject({ label: "rust", mime_type: "application/x-rust" });
  expect(await identify("predict.py")).toMatchObject({ label: "python" });
});
