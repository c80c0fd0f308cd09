import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { forEachWorker } from "./languages.ts";

const WAIT = { action: "wait", value: "never" };

forEachWorker(({ ready }) => {
  test("a cancel interrupts a wait and frees the slot, unless the model swallows it", async () => {
    const worker = await ready("Actions");
    for (const [action, type] of [
      ["wait", "Cancelled"],
      ["swallow", "Done"],
    ]) {
      const { run } = worker.start({ action, value: "never" });
      await worker.slot("Log");
      worker.send({ type: "Cancel", slot: 0, run });
      expect((await worker.finish()).frames).toMatchObject([{ type }, { type: "Idle" }]);
    }
  });

  test("a cancel that overtakes its Predict still cancels it", async () => {
    const worker = await ready("Actions");
    worker.send({ type: "Cancel", slot: 0, run: 1 });
    // The answer shows that the cancel has been read.
    worker.send({ type: "Healthcheck", id: 1 });
    await worker.control("HealthcheckResult");
    expect((await worker.predict(WAIT, { run: 1 })).frames).toMatchObject([{ type: "Cancelled" }, { type: "Idle" }]);
  });

  test("a cancel that comes too late leaves the next run alone", async () => {
    const worker = await ready("Actions");
    const { request } = await worker.predict();
    const gate = join(worker.scratch, "gate");
    worker.start({ action: "wait", value: gate });
    await worker.slot("Log");
    worker.send({ type: "Cancel", slot: 0, run: request.run });
    worker.send({ type: "Healthcheck", id: 1 });
    await worker.control("HealthcheckResult");
    writeFileSync(gate, "");
    expect((await worker.finish()).result.type).toBe("Done");
  });

  test("every run ends exactly once, whenever its cancel arrives", async () => {
    const worker = await ready("Actions");
    for (let round = 0; round < 300; round++) {
      const { run } = worker.start(round % 2 ? WAIT : { value: round });
      worker.send({ type: "Cancel", slot: 0, run });
      const { frames } = await worker.finish();
      const types = frames.flatMap(({ type }) => (type === "Log" ? [] : type)).join(" ");
      expect(types).toMatch(round % 2 ? /^Cancelled Idle$/ : /^(Done|Cancelled) Idle$/);
    }
    expect((await worker.predict({ value: "after" })).result.value).toBe("after");
  });

  test("a canceled generator keeps what it has yielded", async () => {
    const worker = await ready("Stream");
    const { run } = worker.start({ script: ["a", "/never", "b"] });
    expect(await worker.slot("Log")).toMatchObject([{ type: "Output", value: "a" }, { type: "Log" }]);
    worker.send({ type: "Cancel", slot: 0, run });
    expect((await worker.finish()).frames).toMatchObject([{ type: "Cancelled" }, { type: "Idle" }]);
  });

  test("slots run at once, each with its own logs, metrics and cancel", async () => {
    const worker = await ready("Concurrent");
    expect(worker.setup.at(-1)!.slots).toBe(3);
    const until = join(worker.scratch, "gate");
    const requests = ["a", "b", "c"].map((name, slot) => worker.start({ name, until }, { slot }));
    for (const { slot } of requests) await worker.slot("Log", slot);

    worker.send({ type: "Cancel", slot: 1, run: requests[1]!.run });
    expect((await worker.finish(1)).result.type).toBe("Cancelled");
    writeFileSync(until, "");
    for (const [slot, value] of [
      [0, "a"],
      [2, "c"],
    ] as const) {
      expect((await worker.finish(slot)).frames).toMatchObject([
        { type: "Log", data: `${value}\n` },
        { type: "Metric", value },
        { type: "Done", value },
        { type: "Idle" },
      ]);
    }
  });

  test("Init's concurrency beats the model's", async () => {
    expect((await ready("Concurrent", { concurrency: 2 })).setup.at(-1)!.slots).toBe(2);
  });

  test("a batch is answered item by item, under the schema of one item", async () => {
    const worker = await ready("Batched");
    expect(worker.loaded).toMatchObject({
      batch: { max_size: 4, max_wait_ms: 10 },
      value: { predict: { input: { properties: { word: { type: "string" } } }, output: { type: "string" } } },
    });
    expect((await worker.predict([{ word: "a" }, { word: "bad" }, {}], { batch: true })).frames).toMatchObject([
      { type: "Done", index: 0, value: "A" },
      { type: "Failed", index: 1, error: "TypeError: one item" },
      { type: "Done", index: 2, value: "DEFAULT" },
      { type: "Idle" },
    ]);
  });

  test("an exception, a result of the wrong length or a cancel answers the whole batch", async () => {
    const worker = await ready("Batched");
    for (const [word, error] of [
      ["raise", /^TypeError: whole batch$/],
      ["drop", /(?=.*\b1 results)(?=.*\b2 inputs)/],
    ] as const) {
      const { frames } = await worker.predict([{ word: "a" }, { word }], { batch: true });
      expect(frames.filter(({ type }) => type !== "Log" && type !== "Idle")).toEqual([
        { type: "Failed", slot: 0, error: expect.stringMatching(error) },
      ]);
    }
    const { run } = worker.start([{ word: "/never" }, {}], { batch: true });
    await worker.slot("Log");
    worker.send({ type: "Cancel", slot: 0, run });
    expect((await worker.finish()).frames).toMatchObject([{ type: "Cancelled" }, { type: "Idle" }]);
  });

  test("a server that is slow to read loses nothing", async () => {
    const worker = await ready("Stream");
    const script = Array.from({ length: 2000 }, (_, index) => String(index).padEnd(1000));
    worker.start({ script });
    // Blocks this process for long enough that the worker fills the socket.
    await worker.slot("Output");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    const { all } = await worker.finish();
    expect(all("Output").map(({ value }) => value)).toEqual(script.slice(1));
  });
});
