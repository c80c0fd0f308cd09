import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import type { Entry, Ledger, Retention } from "../../runtime/ledger/ledger.ts";
import { MemoryLedger } from "../../runtime/ledger/memory.ts";
import { RedisLedger } from "../../runtime/ledger/redis/ledger.ts";
import { SqliteLedger } from "../../runtime/ledger/sqlite.ts";
import type { Job, Result } from "../../runtime/predictions/job.ts";
import { startRedis, type TestRedis } from "../support/redis.ts";
import { tempFolder } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";

const hasRedis = hasCommand("redis-server");
let redis: TestRedis | undefined;
beforeAll(async () => {
  if (hasRedis && !process.env.TEST_REDIS_URL) redis = await startRedis();
});
afterAll(() => redis?.stop());

/** Each makes a new place, and returns how to open the ledger in it. */
const KINDS: Record<string, () => (retention: Retention) => Promise<Ledger>> = {
  memory: () => async (retention) => new MemoryLedger(retention),
  SQLite:
    (folder = tempFolder()) =>
    (retention) =>
      SqliteLedger.open(folder, retention),
  Redis:
    (prefix = randomUUID()) =>
    (retention) =>
      RedisLedger.open({ url: redis?.url ?? process.env.TEST_REDIS_URL!, prefix, leaseMs: 200 }, retention),
};

const ROOMY: Retention = { ageMs: 0, count: 1000, bytes: 1 << 30 };
const webhook = { url: "http://127.0.0.1/hook", events: ["completed"] } as const;
const job = (id: string, more: Partial<Job> = {}): Job => ({
  id,
  method: "predict",
  createdAt: 1_700_000_000_000,
  input: '{"seed":18446744073709551615,"scale":1.0}',
  echo: '{"seed":18446744073709551615}',
  ...more,
});
const result = ({ id, method, meta }: Job, json = `{"id":${JSON.stringify(id)}}`): Result => ({
  id,
  method,
  meta,
  status: "succeeded",
  json,
});
const file = (id: string, bytes: Uint8Array) => ({
  id,
  name: "é.bin",
  type: "application/x-test",
  createdAt: 5,
  bytes,
});
const idOf = (entry: Entry): string => (entry.result ? entry.result.id : entry.job.id);

async function complete(ledger: Ledger, each: Job, json?: string): Promise<void> {
  await ledger.insert(each);
  await ledger.begin(each.id);
  expect(await ledger.finish(each, result(each, json))).toBe(true);
}

for (const [kind, place] of Object.entries(KINDS)) {
  describe.skipIf(kind === "Redis" && !hasRedis)(`the ${kind} ledger`, () => {
    async function open(retention: Partial<Retention> = {}, opener = place()): Promise<Ledger> {
      const ledger = await opener({ ...ROOMY, ...retention });
      onTestFinished(() => ledger.close());
      expect(ledger.trouble).toBeUndefined();
      return ledger;
    }
    const listed = async (ledger: Ledger) => (await ledger.list("predict", 100)).entries.map(idOf);

    test("gives a job back exactly", async () => {
      const ledger = await open();
      const whole = job("a {b} *:%s", { secrets: ["pä\u0000ß"], context: { k: "😀" }, webhook, meta: { via: "v1" } });
      expect(await ledger.insert(whole)).toBeUndefined();
      expect(await ledger.get(whole.id)).toEqual({ job: whole, attempts: 0, canceled: false });
      expect(await ledger.get("other")).toBeUndefined();
    });

    test("stores one of several jobs that bring the same id", async () => {
      const ledger = await open();
      const answers = await Promise.all([1, 2, 3].map((createdAt) => ledger.insert(job("a", { createdAt }))));
      expect(answers).toMatchObject([undefined, { job: { createdAt: 1 } }, { job: { createdAt: 1 } }]);
    });

    test("keeps the first result, in the job's place", async () => {
      const ledger = await open();
      const first = job("a", { secrets: ["hidden"], meta: { via: "v1" } });
      await complete(ledger, first, '{"output":1.0}');
      expect(await ledger.finish(first, result(first, '{"output":2}'))).toBe(false);
      const stored = { result: result(first, '{"output":1.0}') };
      expect(await ledger.get("a")).toEqual(stored);
      expect(await ledger.insert(first)).toEqual(stored);
    });

    test("follows its rules through any series of steps", async () => {
      const ledger = await open();
      const step = fc.tuple(fc.constantFrom("insert", "begin", "requestCancel", "finish", "withdraw"), fc.nat(1));
      const property = fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 14 }), async (steps) => {
        const base = randomUUID();
        const model = new Map<string, { attempts: number; canceled: boolean; ended: boolean; joined: boolean }>();
        for (const [name, which] of steps) {
          const each = job(`${base}-${which}`);
          const state = model.get(each.id);
          const live = state !== undefined && !state.ended;
          if (name === "insert") {
            expect((await ledger.insert(each)) !== undefined).toBe(state !== undefined);
            model.set(
              each.id,
              state ? { ...state, joined: true } : { attempts: 0, canceled: false, ended: false, joined: false },
            );
          } else if (name === "finish") {
            expect(await ledger.finish(each, result(each))).toBe(live);
            if (live) state.ended = true;
          } else if (name === "withdraw") {
            // Who has joined is known to a lone server's queue, and only in a fleet to the ledger.
            if (state?.joined) continue;
            const free = live && state.attempts === 0;
            expect(await ledger.withdraw(each.id)).toBe(free);
            if (free) model.delete(each.id);
          } else {
            await ledger[name](each.id);
            if (live && name === "begin") state.attempts++;
            else if (live) state.canceled = true;
          }
          const now = model.get(each.id);
          const entry = await ledger.get(each.id);
          if (!now || now.ended) expect(entry).toEqual(now && { result: result(each) });
          else expect(entry).toMatchObject({ job: each, attempts: now.attempts, canceled: now.canceled });
        }
      });
      await fc.assert(property, { seed: 6, numRuns: 25 });
    });

    test("lists one method's predictions, newest first, in pages that new ones do not shift", async () => {
      const ledger = await open();
      for (const id of ["a", "b", "gone", "c"]) await ledger.insert(job(id));
      await ledger.insert(job("training", { method: "train" }));
      await ledger.withdraw("gone");
      await complete(ledger, job("d"));
      const first = await ledger.list("predict", 2);
      await ledger.insert(job("e"));
      const second = await ledger.list("predict", 2, first.next);
      expect([first, second].map(({ entries }) => entries.map(idOf))).toEqual([
        ["d", "c"],
        ["b", "a"],
      ]);
      expect(first.entries).toMatchObject([{ result: result(job("d")) }, { job: { echo: job("c").echo } }]);
      expect(second.next).toBeUndefined();
      expect((await ledger.list("train", 9)).entries.map(idOf)).toEqual(["training"]);
      expect((await ledger.unfinished()).map(idOf)).toEqual(["a", "b", "c", "training", "e"]);
    });

    test("offers a final webhook that no one holds, until it is delivered", async () => {
      const ledger = await open();
      await complete(ledger, job("held", { webhook }));
      await complete(ledger, job("dropped", { webhook }));
      await complete(ledger, job("unwanted", { webhook: { ...webhook, events: ["start"] } }));
      await expect.poll(() => ledger.undelivered(new Set(["held"]), 10)).toEqual([{ id: "dropped", webhook }]);
      await ledger.delivered("dropped");
      await expect.poll(() => ledger.undelivered(new Set(), 10)).toEqual([{ id: "held", webhook }]);
    });

    test("keeps any bytes as a file, apart from predictions", async () => {
      const ledger = await open();
      const bytes = Uint8Array.from({ length: 300 }, (_, at) => at).subarray(7);
      await ledger.putFile(file("f", bytes));
      await ledger.putFile(file("empty", new Uint8Array()));
      const stored = await ledger.getFile("f");
      expect({ ...stored, bytes: Uint8Array.from(stored!.bytes) }).toEqual(file("f", bytes));
      expect((await ledger.getFile("empty"))?.bytes).toHaveLength(0);
      expect(await ledger.get("f")).toBeUndefined();
      for (const id of ["f", "empty"])
        expect([await ledger.deleteFile(id), await ledger.deleteFile(id)]).toEqual([true, false]);
      expect(await ledger.getFile("f")).toBeUndefined();
    });

    test("forgets the oldest results past a count, and never unfinished work", async () => {
      const ledger = await open({ count: 2 });
      await ledger.insert(job("waiting"));
      for (const id of ["a", "b", "c"]) await complete(ledger, job(id));
      await expect.poll(() => listed(ledger)).toEqual(["c", "b", "waiting"]);
      expect(await ledger.insert(job("a"))).toBeUndefined();
    });

    test("forgets files and results past a size, but not the newest", async () => {
      const ledger = await open({ bytes: 1000 });
      await ledger.putFile(file("f", new Uint8Array(600)));
      await complete(ledger, job("small"));
      await complete(ledger, job("large"), JSON.stringify("x".repeat(2000)));
      await expect.poll(() => listed(ledger)).toEqual(["large"]);
      expect(await ledger.getFile("f")).toBeUndefined();
    });

    test("forgets results past an age", async () => {
      const ledger = await open({ ageMs: 1 });
      await ledger.insert(job("waiting"));
      await complete(ledger, job("a"));
      await expect.poll(() => listed(ledger)).toEqual(["waiting"]);
    });

    if (kind === "memory") return;

    test("keeps a result past its retention until its final webhook is delivered", async () => {
      const ledger = await open({ count: 1 });
      await complete(ledger, job("owed", { webhook }));
      for (const id of ["a", "b"]) await complete(ledger, job(id));
      await expect.poll(() => listed(ledger)).not.toContain("a");
      expect(await listed(ledger)).toContain("owed");
      await ledger.delivered("owed");
      await complete(ledger, job("c"));
      await expect.poll(() => listed(ledger)).toEqual(["c"]);
    });

    test("has everything for the next server", async () => {
      const opener = place();
      const first = await opener(ROOMY);
      await complete(first, job("done", { webhook }));
      await first.insert(job("cut"));
      await first.begin("cut");
      await first.putFile(file("f", Uint8Array.of(1)));
      await first.close();

      const next = await open({}, opener);
      expect(await next.get("done")).toEqual({ result: result(job("done")) });
      expect(await next.unfinished()).toMatchObject([{ job: job("cut"), attempts: 1 }]);
      expect([...(await next.getFile("f"))!.bytes]).toEqual([1]);
      await expect.poll(() => next.undelivered(new Set(), 10)).toEqual([{ id: "done", webhook }]);
    });
  });
}
