import { expect, test } from "vitest";
import { logsOf } from "../support/worker.ts";
import { model } from "./models.ts";

test.each(["fork", "spawn", "forkserver"])(
  "multiprocessing works by %s, and prints to descriptor 1",
  async (method) => {
    const worker = await model("process.py:pool");
    const { result, frames } = await worker.predict({ method });
    expect(result.value).toEqual([4, 9]);
    expect(frames.map(({ type }) => type)).not.toContain("Metric");
    await expect.poll(worker.printed).toContain("child 2\nchild 3\n");
  },
);

test("neither a fork nor a subprocess holds the worker's sockets", async () => {
  expect((await (await model("process.py:forks")).predict()).result.value).toEqual([10, 1]);
});

test("when the server goes, the model's subprocesses go too", async () => {
  const worker = await model("process.py:leaves_child");
  expect((await worker.predict()).result.type).toBe("Done");
  worker.sockets.control.destroy();
  // This waits for descriptors 1 and 2 to close, and the subprocess holds them.
  await worker.exited;
});

test("a segfault leaves the model's stack on descriptor 2", async () => {
  const worker = await model("process.py:segfault");
  worker.start({});
  await worker.exited;
  expect(worker.printed()).toMatch(/Segmentation fault[\s\S]*process\.py", line \d+ in segfault/);
});

test.each(["exits", "exits_in_task"])("sys.exit fails only its own run: %s", async (name) => {
  const worker = await model(`process.py:${name}`);
  for (const _ of [1, 2]) expect((await worker.predict()).result.error).toBe("SystemExit: 3");
});

test("SIGINT does not disturb a worker", async () => {
  const worker = await model("running.py:naps");
  process.kill(worker.pid, "SIGINT");
  expect((await worker.predict({ seconds: 0.05 })).result.value).toBe("rested");
});

test("sys.stdout and sys.stderr behave as real streams", async () => {
  const worker = await model("process.py:streams");
  const { result, logs } = await worker.predict();
  expect(result.value).toEqual([1, 2, false, "utf-8"]);
  expect(logs).toBe("logged by a handler from import time\nlone \\udc80\né\ufffd\nrewrapped");
});

test("a sync model's threads, new or pooled, belong to the running prediction", async () => {
  const worker = await model("process.py:Threads");
  expect(logsOf(worker.setup)).toBe("in setup\n");
  for (const who of ["first", "second"]) {
    const { result, logs, all } = await worker.predict({}, { context: { who } });
    expect([result.value, logs, all("Metric").length]).toEqual([who, "in a thread\nin a thread\n", 2]);
  }
});

test("an async health check runs on setup's loop during a sync prediction, and stays out of its logs", async () => {
  const worker = await model("process.py:SyncWithAsyncSetup");
  const { run } = worker.start({});
  await worker.slot("Log");
  worker.send({ type: "Healthcheck", id: 1 });
  expect(await worker.control("HealthcheckResult")).toEqual([
    { type: "Log", source: "stdout", data: "checking\n" },
    { type: "HealthcheckResult", id: 1 },
  ]);
  worker.send({ type: "Cancel", slot: 0, run });
  expect((await worker.finish()).result.type).toBe("Cancelled");
});
