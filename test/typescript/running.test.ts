import { describe, expect, test } from "vitest";
import { logsOf, startWorker } from "../support/worker.ts";
import { modelSource, runModel, writeProject } from "./project.ts";

test("a traceback has the model's lines and causes, and none of the worker's frames", async () => {
  const worker = await runModel(`predict(): never {
      interface Removed { by: "the compiler" }
      class Refusal extends Error { code = 7 }
      throw new Refusal("no", { cause: new RangeError("why") });
    }`);
  const { result, logs } = await worker.predict();
  expect(result.error).toBe("Refusal: no");
  expect(logs).toMatch(/RangeError: why/);
  expect(logs).toMatch(/code: 7/);
  const frames = logs.split("\n").filter((line) => /^ +at /.test(line));
  expect(frames).toEqual([expect.stringContaining("predict.ts:6:"), expect.stringContaining("predict.ts:6:")]);
});

describe.each([1, 2])("with %i slot(s)", (concurrency) => {
  test("a stray error or an exit fails its own prediction, and the worker goes on", async () => {
    const worker = await runModel(
      `input: { how: t.string() },
      setup: () => ({}),
      async predict({ how }, { state, signal }) {
        if (how === "wait") return new Promise((resolve) => { state.release = resolve; console.log("waiting"); });
        if (how === "release") return state.release?.("spared") ?? "alive";
        if (how === "text") throw "text";
        if (how === "timer") setTimeout(() => { throw new Error("timer"); });
        if (how === "rejection") Promise.reject(new Error("rejection"));
        if (how === "emitter") fs.createReadStream("absent");
        if (how === "exit") try { process.exit(3); } catch { return "swallowed"; }
        if (how === "late exit") setImmediate(() => process.exit());
        await sleep(60_000, null, { signal });
      }`,
      { concurrency },
    );
    if (concurrency > 1) worker.start({ how: "wait" }, { slot: 1 });
    for (const [how, error] of [
      ["text", "Error: text"],
      ["timer", "Error: timer"],
      ["rejection", "Error: rejection"],
      ["emitter", "ENOENT"],
      ["exit", "Exit: process.exit(3) was called"],
      ["late exit", "Exit: process.exit() was called"],
    ] as const) {
      const { result } = await worker.predict({ how });
      expect(result).toMatchObject({ type: "Failed", error: expect.stringContaining(error) });
    }
    expect((await worker.predict({ how: "release" })).result.value).toBe("alive");
    if (concurrency > 1) expect((await worker.finish(1)).result.value).toBe("spared");
  });

  test("what a prediction does after its end is logged, and harms nothing", async () => {
    const worker = await runModel(
      `predict(_, { metrics }) {
        setImmediate(() => { metrics.record("late", 1); console.log("late"); throw new Error("later"); });
      }`,
      { concurrency },
    );
    await worker.predict();
    expect(logsOf(await worker.control("WorkerLog"))).toMatch(/^late\nError: later/);
    expect((await worker.predict()).frames.map(({ type }) => type)).toEqual(["Done", "Idle"]);
  });
});

test("a failed prediction's clean-up cannot fail the next one", async () => {
  const worker = await runModel(`
    input: { fail: t.boolean() },
    async predict({ fail }, { signal }) {
      if (!fail) return sleep(20, "fine");
      sleep(60_000, null, { signal }).then(() => {});
      signal.addEventListener("abort", () => console.log("aborted"));
      throw new Error("first");
    }`);
  await worker.predict({ fail: true });
  expect((await worker.predict({ fail: false })).result.value).toBe("fine");
  expect(logsOf(await worker.control("Log"))).toBe("aborted\n");
});

test.each(["process.exit(0)", "Promise.reject(new Error('stray'))"])("%s during setup is fatal", async (code) => {
  const source = modelSource(`predict() {}, setup: () => new Promise(() => { ${code} })`);
  const worker = startWorker({ cwd: writeProject({ "predict.ts": source }), predict: "predict.ts" });
  expect(logsOf(await worker.control("Fatal"))).toContain("predict.ts:3:");
  expect(await worker.exited).toBe(1);
});

test("every way of printing reaches the logs, even with a character split between writes", async () => {
  const worker = await runModel(`async predict() {
      console.info("%s!", "a");
      console.warn("b");
      const euro = Buffer.from("€");
      process.stdout.write(euro.subarray(0, 1));
      await new Promise((done) => process.stdout.write(euro.subarray(1), done));
      process.stdout.end("c");
      childProcess.spawnSync("echo", ["child"], { stdio: ["ignore", process.stdout, "inherit"] });
      console.log("d");
    }`);
  const logs = (await worker.predict()).all("Log").map(({ source, data }) => `${source} ${data}`);
  expect(logs).toEqual(["stdout a!\n", "stderr b\n", "stdout €", "stdout c", "stdout d\n"]);
  await expect.poll(worker.printed).toBe("child\n");
});

test("a token goes out at once, however large, though the model then blocks", async () => {
  const worker = await runModel('output: t.concatenate(), async *predict() { yield "x".repeat(3e6); for (;;); }');
  worker.start({});
  expect((await worker.slot("Output"))[0]!.value).toHaveLength(3e6);
});

test("a generator that never waits can be canceled, and its finally block runs", async () => {
  const worker = await runModel(
    'output: t.concatenate(), *predict() { try { for (;;) yield "x"; } finally { console.log("closed"); } }',
  );
  const { run } = worker.start({});
  await worker.slot("Output");
  worker.send({ type: "Cancel", slot: 0, run });
  expect(await worker.finish()).toMatchObject({ result: { type: "Cancelled" }, logs: "closed\n" });
});

test("a cancel that waits behind a blocked loop stops the generator at its next yield", async () => {
  const worker = await runModel(`output: t.concatenate(),
    *predict() {
      const busyUntil = Date.now() + 20;
      console.log("busy");
      while (!fs.existsSync("go") || Date.now() < busyUntil);
      yield* ["a", "b"];
    }`);
  const { run } = worker.start({});
  await worker.slot("Log");
  await new Promise((sent) => worker.sockets.control.write(`{"type":"Cancel","slot":0,"run":${run}}\n`, sent));
  writeProject({ go: "" }, worker.cwd);
  const { all, result } = await worker.finish();
  expect(result.type).toBe("Cancelled");
  expect(all("Output").map(({ value }) => value)).toEqual(["a"]);
});

test("an item that only the worker can refuse fails alone, and the model never sees it", async () => {
  const worker = await runModel(`
    input: { n: t.integer() }, batch: {}, predictBatch: (inputs) => inputs.map(({ n }) => [n, inputs.length])`);
  expect(worker.loaded.batch).toEqual({ max_size: 32, max_wait_ms: 0 });
  const { frames } = await worker.predict('[{"n":1},{"n":1e30},{"n":3}]', { batch: true });
  expect(frames).toMatchObject([
    { type: "Done", index: 0, value: [1, 2] },
    { type: "Failed", index: 1, invalid_input: true },
    { type: "Done", index: 2, value: [3, 2] },
    { type: "Idle" },
  ]);
});
