import { expect, test } from "vitest";
import { createMetrics } from "../../runtime/worker/run/metrics.ts";

type Call = [name: string, value: unknown, mode?: string];

function record(...calls: Call[]) {
  const sent: string[] = [];
  const metrics = createMetrics((...message) => sent.push(message.join(" ")));
  for (const call of calls) (metrics.record as (...call: Call) => void)(...call);
  return { metrics, sent };
}

test.each(["", "1a", "_a", "a_", "a__b", "a-b", "é", "a..b", "a.b.c.d.e", "a".repeat(129), "predict_time.a", "cog.a"])(
  "refuses the name %j",
  (name) => {
    expect(() => record([name, 1])).toThrow(RangeError);
  },
);

test.each(["a", "A1_b.c.d.e", "a".repeat(128), "cognition", "my.predict_time"])("takes the name %j", (name) => {
  expect(record([name, 1]).sent).toEqual([`${name} replace 1`]);
});

test.each<[Call, Call]>([
  [
    ["a", 1],
    ["a", "text"],
  ],
  [
    ["a", 1],
    ["a", 1, "append"],
  ],
  [
    ["a", "text"],
    ["a", 1, "incr"],
  ],
  [
    ["a", 1],
    ["a.b", 1],
  ],
  [
    ["a.b", 1],
    ["a", 1],
  ],
  [
    ["a", { b: 1 }],
    ["a.b", true],
  ],
])("after %j, refuses %j until it is deleted", (first, second) => {
  expect(() => record(first, second)).toThrow(/Delete it first/);
  expect(record(first, ["a", null], second).sent).toHaveLength(3);
});

test("refuses an unknown mode, and an increment that is no number", () => {
  expect(() => record(["a", 1, "add"])).toThrow('Unknown metric mode "add"');
  expect(() => record(["a", "1", "incr"])).toThrow("Give it a number");
});

test("NaN does not wipe out a total", () => {
  const { sent } = record(["a", 2n, "incr"], ["a", NaN, "incr"], ["a", 0.5, "increment"]);
  expect(sent).toEqual(["a increment 2", "a increment 0.5"]);
});

test("knows which metrics are set", () => {
  const { metrics } = record(["a.b", 1], ["a.c", 1]);
  metrics.delete("a.b");
  expect(["a", "a.b", "a.c", "d"].filter(metrics.has)).toEqual(["a", "a.c"]);
});
