import { setTimeout } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { model } from "./models.ts";

describe("cancel", () => {
  test.each(["small", "large", "print"])("never cuts a frame or skips clean-up in a flood: %s", async (how) => {
    const worker = await model("running.py:floods");
    for (let round = 0; round < 10; round++) {
      const { run } = worker.start({ how });
      await worker.slot(how === "print" ? "Log" : "Output");
      worker.send({ type: "Cancel", slot: 0, run });
      const { result, logs } = await worker.finish();
      expect([result.type, logs.slice(-11)]).toEqual(["Cancelled", "cleaned up\n"]);
    }
    expect((await worker.predict({ how: "not at all" })).result).toMatchObject({ type: "Done", streamed: true });
  });

  test("stops its own run whenever it comes, and never the next", async () => {
    const worker = await model("running.py:naps");
    const race = fc.asyncProperty(fc.constantFrom(0, 0.001, 600), fc.nat(2), async (seconds, delayMs) => {
      const { run } = worker.start({ seconds });
      if (delayMs) await setTimeout(delayMs);
      worker.send({ type: "Cancel", slot: 0, run });
      expect((await worker.finish()).result.type).toMatch(seconds === 600 ? /^Cancelled$/ : /^(Cancelled|Done)$/);
      expect((await worker.predict({ seconds: 0.001 })).result.type).toBe("Done");
    });
    await fc.assert(race, { seed: 1, numRuns: 200 });
  });

  test("a generator that swallows it goes on to succeed", async () => {
    const worker = await model("running.py:swallows");
    const { run } = worker.start({});
    await worker.slot("Output");
    worker.send({ type: "Cancel", slot: 0, run });
    const { result, all } = await worker.finish();
    expect([result.type, all("Output").at(-1)?.value]).toEqual(["Done", "last"]);
  });

  test("reaches an async generator that never awaits", async () => {
    const worker = await model("running.py:never_awaits");
    const { run } = worker.start({});
    await worker.slot("Output");
    worker.send({ type: "Cancel", slot: 0, run });
    expect(await worker.finish()).toMatchObject({ result: { type: "Cancelled" }, logs: "cleaned up\n" });
  });

  test("a CancelledError that nobody asked for is a failure", async () => {
    const { result } = await (await model("running.py:cancels_itself")).predict();
    expect(result).toMatchObject({ type: "Failed", error: "CancelledError: cancelled" });
  });
});

test("@concurrent runs overlap, each with its own logs and metrics", async () => {
  const worker = await model("running.py:Overlaps");
  expect(worker.setup.at(-1)).toEqual({ type: "Ready", slots: 2 });
  const runs = await Promise.all(["a", "b"].map((name, slot) => worker.predict({ name }, { slot })));
  expect(runs.map(({ logs, all }) => [logs, all("Metric")[0]?.value])).toEqual([
    ["a again\n", "a"],
    ["b again\n", "b"],
  ]);
});

describe.each(["halves", "AsyncHalves"])("@batched %s", (name) => {
  test("has the schema of one item", async () => {
    const { loaded } = await model(`running.py:${name}`);
    expect(loaded.batch).toEqual({ max_size: 4, max_wait_ms: 5 });
    expect(loaded.value.predict).toMatchObject({
      input: { properties: { n: { type: "integer" }, word: { type: "string", default: "a" } }, required: ["n"] },
      output: { type: "integer" },
    });
  });

  test("fails a bad item alone", async () => {
    const worker = await model(`running.py:${name}`);
    const inputs = [{ n: 2, word: "?" }, { n: 3 }, { n: 8 }, { n: 2, word: "opaque" }];
    expect((await worker.predict(inputs, { batch: true })).frames).toMatchObject([
      { type: "Failed", index: 0, invalid_input: true },
      { type: "Failed", index: 1, error: "ValueError: 3 is odd" },
      { type: "Done", index: 2, value: 4 },
      { type: "Failed", index: 3, error: expect.stringContaining("cannot be sent as JSON") },
      { type: "Idle" },
    ]);
  });

  test("fails every item when the result has the wrong length", async () => {
    const worker = await model(`running.py:${name}`);
    const { result } = await worker.predict([{ n: 2, word: "short" }, { n: 4 }], { batch: true });
    expect(result).toEqual({ type: "Failed", slot: 0, error: expect.stringContaining("2 inputs but 0 results") });
  });
});

test.each(["naps", "Overlaps"])("a trainer beside %s is set up by its first training", async (name) => {
  const worker = await model(`running.py:${name}`, { train: "running.py:Trainer" });
  const train = () => worker.predict({ epochs: 3 }, { method: "train" });
  expect(await train()).toMatchObject({ result: { value: 3 }, logs: "trainer set up\n" });
  expect(await train()).toMatchObject({ result: { value: 3 }, logs: "" });
});

test("metrics can be read back, and a misuse raises", async () => {
  const worker = await model("running.py:metrics");
  const cases: [string, unknown][] = [
    ["record('n', 1, 'incr'), record('n', 0.5, 'increment'), m['n']", 1.5],
    ["record('a.b', 1, 'append'), record('a.b', 'x', 'append'), m.get('a')", { b: [1, "x"] }],
    ["record('a', 1), record('a', None), record('a', 'x'), m.delete('b'), ['a' in m, 'b' in m]", [true, false]],
    ["record('n', 1, 'incr'), record('n', float('nan'), 'incr'), m['n']", 1],
    ["record('predict_time', 1), m.get('predict_time', 'the server has it')", "the server has it"],
    ["record('a', 1), record('a', 1.0)", /^TypeError: .*int.*float/],
    ["record('a', 1), record('a.b', 1)", /^TypeError: .*cannot nest/],
    ["record('a', 1), record('a', 1, 'append')", /^TypeError/],
    ["record('a', True, 'incr')", /^TypeError/],
    ["record('a', 1, 'add')", /^ValueError: .*mode/],
    ...["cog.a", "a__b", "1a", "a.", "a\\n", "a.b.c.d.e", "a".repeat(129)].map((key): [string, RegExp] => [
      `record('${key}', 1)`,
      /^ValueError: Metric name/,
    ]),
  ];
  for (const [code, expected] of cases) {
    const { result } = await worker.predict({ code });
    if (expected instanceof RegExp) expect(result.error, code).toMatch(expected);
    else expect(result.value.at(-1), code).toEqual(expected);
  }
});
