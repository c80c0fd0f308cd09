import fc from "fast-check";
import { expect, test } from "vitest";
import { Metrics } from "../../../runtime/predictions/metrics.ts";
import { failed, type Outcome, Prediction } from "../../../runtime/predictions/prediction.ts";
import { Fifo } from "../../../runtime/util/fifo.ts";

const seeded = { seed: 3, numRuns: 500 };

test("in any order of events, the first outcome stands and nothing follows the end", () => {
  const outcomes: Outcome[] = [
    { status: "succeeded", output: "1.0" },
    { status: "canceled" },
    failed("model_error", '"no"\n'),
  ];
  fc.assert(
    fc.property(fc.array(fc.nat(6)), (steps) => {
      const job = { id: "a", method: "predict", createdAt: 0, input: "{}", echo: "{}" } as const;
      const prediction = new Prediction(job, { maxLogBytes: 100, streamHistory: 4 });
      const events: string[] = [];
      prediction.subscribe(({ type }) => events.push(type));
      const finals = new Set<string>();
      for (const step of steps) {
        if (step === 3) prediction.start();
        if (step === 4) prediction.log("stdout", "text\n");
        if (step === 5) prediction.addChunk('"chunk"');
        if (step === 6) prediction.recordMetric("count", "increment", "1");
        const result = outcomes[step] && prediction.conclude(outcomes[step]);
        if (result) {
          // No one sees it before the ledger has it.
          expect(["starting", "processing"]).toContain(JSON.parse(prediction.json()).status);
          prediction.settle(result);
        }
        expect(JSON.parse(prediction.json()).status).toBe(prediction.status);
        if (prediction.ended) finals.add(prediction.json());
      }
      const first = outcomes[steps.find((step) => step < 3) ?? -1];
      expect(prediction.result?.status).toBe(first?.status);
      expect(finals.size).toBe(first ? 1 : 0);
      expect(events.indexOf("end")).toBe(first ? events.length - 1 : -1);
    }),
    seeded,
  );
});

test.each([
  [["a increment 0.5", "a increment 0.5"], '{"a":1.0}'],
  [["a replace [1]", "a append 2.0"], '{"a":[1,2.0]}'],
  [['a replace {"b":1}', "a.c.d replace 2", "a.b increment 1"], '{"a":{"b":2,"c":{"d":2}}}'],
  [["a replace 1", "a replace null", "b.c replace null"], "{}"],
])("metrics %j give %s", (steps, expected) => {
  const metrics = new Metrics();
  for (const step of steps) metrics.record(...(step.split(" ") as Parameters<Metrics["record"]>));
  expect(metrics.text()).toBe(expected);
});

test("the queue's list behaves as an array does", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(3), fc.nat(9)), { maxLength: 60 }), (steps) => {
      const fifo = new Fifo<number>();
      const array: number[] = [];
      const places: ReturnType<typeof fifo.push>[] = [];
      for (const [step, which] of steps) {
        if (step < 2) {
          const end = step === 0 ? "push" : "unshift";
          array[end](places.length);
          places.push(fifo[end](places.length));
        } else if (step === 2) expect(fifo.shift()).toBe(array.shift());
        else if (places[which]) {
          expect(fifo.remove(places[which])).toBe(array.includes(which));
          if (array.includes(which)) array.splice(array.indexOf(which), 1);
        }
        expect([fifo.size, fifo.first]).toEqual([array.length, array[0]]);
      }
    }),
    seeded,
  );
});
