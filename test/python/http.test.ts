import { once } from "node:events";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../support/cli.ts";
import { events, type ServerOptions, startServer } from "../support/server.ts";
import { RUNTIME } from "../support/worker.ts";
import { MODELS } from "./models.ts";

async function serve(predict: string, options: Partial<ServerOptions> = {}) {
  const server = await startServer({ cwd: MODELS, predict, ...options });
  onTestFinished(async () => void (await server.stop("SIGTERM")));
  return server;
}

const serveSource = (source: string, options: Partial<ServerOptions> = {}) =>
  serve("m.py:p", { cwd: scratch({ "m.py": source }), ...options });

test("the server validates by a Python model's schema, regex included", async () => {
  const server = await serve("inputs.py:everything");
  const input = { prompt: "a", seed: null, color: "blue", either: "red", word: "Ok", pictures: ["data:image/png,x"] };
  expect((await server.predict(input)).output).toMatchObject({
    seed: "None",
    color: "<Color.BLUE: 'blue'>",
    either: "<Color.RED: 'red'>",
    pictures: expect.stringMatching(/^\[Path\('\/.*\.png'\)\]$/),
  });
  for (const bad of [{ color: "green" }, { weights: [-1] }, { picture: "a.png" }, { word: "1st" }]) {
    const { status, body } = await server.request("POST", "/predictions", { input: { prompt: "a", ...bad } });
    expect([status, body.detail?.[0].loc[2].split("/")[0]]).toEqual([422, Object.keys(bad)[0]]);
  }
});

test("an input file, and one written beside it, can be returned", async () => {
  const server = await serveSource(`
from cog import Path
def p(file: Path) -> dict[str, Path]:
    file.with_suffix(".csv").write_text("b")
    return {"same": file, "beside": file.with_suffix(".csv")}`);
  for (let round = 0; round < 20; round++) {
    expect((await server.predict({ file: "data:text/plain,a" })).output).toEqual({
      same: "data:text/plain;base64,YQ==",
      beside: "data:text/csv;base64,Yg==",
    });
  }
});

test("a token arrives while its generator is still blocked", async () => {
  const server = await serveSource("import time\ndef p():\n yield 'first'\n time.sleep(600)");
  const seen = [];
  for await (const { event, data } of events(await server.stream({}, { id: "a" }))) {
    if (event === "output") await server.request("POST", "/predictions/a/cancel");
    seen.push(data.chunk ?? data.status);
  }
  expect(seen.slice(-2)).toEqual(["first", "canceled"]);
});

test("what native code and subprocesses print is in the prediction's logs", async () => {
  const server = await serveSource(`
import ctypes, os
def p(n: int):
    ctypes.CDLL(None).printf(b"native %d\\n", n)
    os.system(f"echo shell {n} > /dev/stdout")`);
  for (let n = 0; n < 20; n++) expect((await server.predict({ n })).logs).toBe(`native ${n}\nshell ${n}\n`);
});

test("each worker knows its index", async () => {
  const source = "import cog\nprint(f'I am {cog.worker_index()} of {cog.worker_count()}')\ndef p(): pass";
  const server = await serveSource(source, { args: ["--workers", "2"] });
  for (const index of [0, 1]) await expect.poll(server.log).toContain(`I am ${index} of 2`);
});

const launch = (flags: string[], env: Record<string, string>) =>
  execa("python3", ["-m", "cog.server.http", ...flags], {
    cwd: scratch({ "m.py": "import sys\ndef p(): return sys.executable" }),
    env: { PYTHONPATH: join(RUNTIME, "python"), COG_PREDICT_TYPE_STUB: "m.py:p", ...env },
    ipc: true,
    serialization: "json",
    reject: false,
  });

test("python -m cog.server.http becomes the server, with its flags and its own interpreter", async () => {
  const flags = ["--host", "127.0.0.1", "--port", "0", "--threads", "4", "--await-explicit-shutdown", "true"];
  const server = launch(flags, { COG_NODE: process.execPath, COG_PYTHON: "another-python" });
  onTestFinished(() => void server.kill("SIGKILL"));
  const [{ port }] = await once(server, "message");
  const post = (path: string) => fetch(`http://127.0.0.1:${port}${path}`, { method: "POST" });
  const { stdout: output } = await execa("python3", ["-c", "import sys; print(sys.executable)"]);
  await expect.poll(async () => (await post("/predictions")).json()).toMatchObject({ output });
  await post("/shutdown");
  expect((await server).exitCode).toBe(0);
});

test("python -m cog.server.http says so when there is no Node", async () => {
  const { exitCode, stderr } = await launch([], { COG_NODE: "/no/node" });
  expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/"\/no\/node".*set COG_NODE/)]);
});
