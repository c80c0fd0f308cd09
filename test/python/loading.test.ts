import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../support/cli.ts";
import { logsOf, startWorker } from "../support/worker.ts";
import { filesOf, model } from "./models.ts";

async function failure(source: string, predict = "m.py:p", concurrency?: number) {
  const worker = startWorker({ cwd: scratch({ "m.py": `from cog import *\n${source}\n` }), predict, concurrency });
  const frames = await worker.control("Fatal");
  expect(await worker.exited).toBe(1);
  return { reason: frames.at(-1)?.reason, logs: logsOf(frames) };
}

test.each([
  ["def predict(): pass", /no class or function "p"\. Name one of these in cog\.yaml: m\.py:predict/],
  ["class p: pass", /no predict\(\) or run\(\) method/],
  ["class p(BaseRunner):\n def run(s): pass\n def predict(s): pass", /both run\(\) and predict\(\)/],
  ["def p(x: set): pass", /parameter "x" of p\(\): its type, set, cannot come from JSON\. Use/],
  ["def p(x: 'Nope'): pass", /annotation "Nope" cannot be evaluated/],
  ["def p(x: Path | str): pass", /file or secret in a union/],
  ["def p(x: str = Input(regex='(')): pass", /regex "\(" is not valid/],
  ["@streaming\ndef p() -> str: pass", /must yield/],
  ["@concurrent(max=2)\ndef p(): pass", /needs an async model/],
  ["@batched\ndef p(x: int) -> list[int]: pass", /parameter "x".*list\[\.\.\.\]/],
  ["@batched\ndef p(x: list[int]) -> int: pass", /one result per input/],
])("a misdeclared model gets its cause and fix, and no traceback: %j", async (source, reason) => {
  expect(await failure(source)).toEqual({ reason: expect.stringMatching(reason), logs: "" });
});

test.each([
  ["def p(:", /SyntaxError/],
  ["import absent_package", /absent_package.*Add the package/],
  ["def p(x: list = Input(default_factory=list)): pass", /TypeError.*Pass default=/],
  ["@batched(max_size=0)\ndef p(): pass", /ValueError.*max_size/],
  ["class p:\n def __init__(s): 1/0\n def run(s): pass", /^Setup failed: ZeroDivisionError/],
  ["class p:\n async def setup(s): 1/0\n async def run(s): pass", /^Setup failed: ZeroDivisionError/],
  ["class p:\n def setup(s): raise SystemExit(0)\n def run(s): pass", /^Setup failed: SystemExit: 0/],
])("an error in the model shows its frames and no others: %j", async (source, expected) => {
  const { reason, logs } = await failure(source);
  expect(reason).toMatch(expected);
  expect(logs.match(/(?<=File ").*(?=")/g)).toEqual([expect.stringMatching(/\/m\.py$/)]);
});

test("a model in a subfolder imports from the project and from beside itself, and gets our cog", async () => {
  const cwd = scratch({
    "src/json.py": "import cog, near, top\ndef p(): return [near.x, top.x, cog.__version__]",
    "src/near.py": "x = 1",
    "top.py": "x = 2",
    "cog/__init__.py": "raise ImportError('another cog')",
  });
  const worker = await model("src/json.py:p", { cwd, env: { PYTHONPATH: cwd } });
  expect((await worker.predict()).result.value).toEqual([1, 2, expect.stringContaining("cogwheel")]);
});

test("a plain model makes the worker import nothing slow", async () => {
  const cwd = scratch({ "m.py": "import sys\ndef p(x: int = 1) -> list: return list(sys.modules)" });
  const { result } = await (await model("m.py:p", { cwd })).predict();
  const slow = ["asyncio", "ctypes", "dataclasses", "inspect", "traceback", "urllib.request"];
  expect(result.value).toContain("cog");
  expect(slow.filter((name) => result.value.includes(name))).toEqual([]);
});

test("older import paths and helpers work", async () => {
  const files = createServer((_, response) => response.end("remote")).listen(0, "127.0.0.1");
  onTestFinished(() => void files.close());
  await once(files, "listening");
  const url = `http://127.0.0.1:${(files.address() as AddressInfo).port}/a%2Fb.txt?q=1`;
  const env = { COG_WORKER_INDEX: "1", COG_WORKER_COUNT: "2", no_proxy: "127.0.0.1" };
  const { result, logs, frames, all } = await (await model("old_imports.py:Predictor", { env })).predict({ url });
  expect(logs).toBe("");
  expect(result.value).toMatchObject({ names: ["a_b.txt", "file.png"], texts: ["remote", "hi"] });
  expect(filesOf(frames)).toEqual([["0.txt", "remote"]]);
  expect(all("Metric")).toMatchObject([{ name: "worker", value: [1, 2] }]);
});
