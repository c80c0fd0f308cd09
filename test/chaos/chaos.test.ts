import { describe, expect, test } from "vitest";
import { available, hasCommand } from "../support/services.ts";
import { check, type Evidence } from "./checker.ts";
import { storm } from "./storm.ts";

describe.skipIf(!available(process.platform === "linux", "the chaos test reads /proc"))(
  "chaos",
  { timeout: 300_000 },
  () => {
    test("with COG_STATE_DIR, every promise holds", async () => {
      const { evidence, tally } = await storm({ mode: "sqlite", seed: 1, count: 10_000, faults: 8 });
      expect(check(evidence)).toEqual({});
      expect(evidence.accepted.size).toBe(10_000);
      expect(tally).toMatchObject({ killServer: 4, killWorker: expect.any(Number), canceled: expect.any(Number) });
    });

    test.skipIf(!hasCommand("redis-server"))("on three replicas and a Redis, every promise holds", async () => {
      const { evidence, tally } = await storm({ mode: "fleet", seed: 1, count: 3000, faults: 4 });
      expect(check(evidence)).toEqual({});
      expect(tally).toMatchObject({ killServer: 1, pauseServer: 1, restartRedis: 1 });
    });

    test("with durability off, the checker finds predictions lost and run again", async () => {
      const { evidence } = await storm({ mode: "memory", seed: 1, count: 1000, faults: 2 });
      expect(Object.keys(check(evidence))).toEqual(
        expect.arrayContaining(["lost", "twoOutcomes", "ranAfterFinishing"]),
      );
    });
  },
);

test("the checker names each other kind of fault", () => {
  const evidence: Evidence = {
    accepted: new Set(["often", "never"]),
    seen: new Map([["never", { bodies: new Set(['{"status":"succeeded"}']), firstAt: 9n }]]),
    fetched: new Set(["often", "never"]),
    delivered: new Set(["often"]),
    runs: new Map([["often", [1n, 2n]]]),
    maxAttempts: 1,
    leaked: { processes: [1], files: ["a"], descriptors: ["socket"] },
  };
  expect(check(evidence)).toEqual({
    tooManyAttempts: ["often"],
    succeededWithoutRunning: ["never"],
    noFinalWebhook: ["never"],
    leakedProcesses: [1],
    leakedFiles: ["a"],
    leakedDescriptors: ["socket"],
  });
});
