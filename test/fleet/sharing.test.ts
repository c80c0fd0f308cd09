import { describe, test } from "vitest";
import { allEvents } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { poll, STREAM, startFleet, watch } from "./fleet.ts";

describe.skipIf(!hasCommand("redis-server")).concurrent("replicas that share a Redis", () => {
  test("answer polls, streams and cancels for a prediction that runs on another", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a");
    await a.submit("p", { gates: ["one", "two"], lines: 2 });
    await expect.poll(() => fleet.runs("p")).toEqual(["a"]);
    const b = await fleet.replica("b");
    await expect
      .poll(() => poll(b, "p"))
      .toMatchObject({
        status: "processing",
        output: ["one"],
        logs: "line 0 of a\nline 1 of a\n",
        metrics: { gates: 1 },
      });

    const streams = await Promise.all([watch(a, "p"), watch(b, "p"), watch(b, "p", { "last-event-id": "3" })]);
    fleet.open("one");
    await expect.poll(() => poll(b, "p")).toMatchObject({ output: ["one", "two"] });
    fleet.open("two");
    const [here, there, resumed] = await Promise.all(streams.map(allEvents));
    expect(there!.flatMap(({ data }) => data.chunk ?? [])).toEqual(["one", "two", "a"]);
    expect(there!.at(-1)!.data).toEqual(await poll(a, "p"));
    expect(there).toEqual(here);
    expect(resumed).toEqual(here!.slice(3));

    await fleet.hold(a, "q");
    const [name] = fleet.runs("q");
    const other = name === "a" ? b : a;
    const listed = (await other.request("GET", "/predictions")).body.results;
    expect(listed).toMatchObject([
      { id: "q", status: "processing" },
      { id: "p", status: "succeeded" },
    ]);
    expect((await other.request("POST", "/predictions/q/cancel")).status).toBe(200);
    expect(await other.result("q")).toMatchObject({ status: "canceled" });
    expect(fleet.stopped("q", name!)).toBe(true);
  });

  test("run an id once, however many of them it is sent to, and leave only results behind", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const both = await Promise.all([fleet.replica("a"), fleet.replica("b")]);
    const input = { token: "very-secret" };
    const ids = Array.from({ length: 30 }, (_, n) => `p${n}`);
    await Promise.all(
      ids.map(async (id) => {
        const replies = await Promise.all(
          [...both, ...both].map((each) => each.request("PUT", `/predictions/${id}`, { input })),
        );
        expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
        expect(new Set(replies.map(({ text }) => text)).size).toBe(1);
        expect(replies[0]!.body.output).toEqual(fleet.runs(id));
      }),
    );
    expect((await both[1]!.submit("p0", { lines: 1 })).body.error_id).toBe("id_conflict");

    const { cli } = fleet.redis;
    expect(await cli("XLEN", STREAM)).toBe("0");
    expect(await cli("XINFO", "GROUPS", STREAM)).toMatch(/^name\nworkers\n.*pending\n0\n/s);
    expect(await cli("HGET", "cog:v1:{model}:totals", "queued_bytes")).toBe("0");
    expect(await cli("HGETALL", "cog:v1:{model}:prediction:p0")).toMatch(/^(?!.*very-secret).*succeeded/s);
    expect(Number(await cli("TTL", "cog:v1:{model}:events:p0"))).toBeGreaterThan(0);
    for (const key of (await cli("KEYS", "*")).split("\n"))
      expect(key).toMatch(/^cog:(v1:\{model\}:|format:\{model\}$)/);
  });

  test("take work only with a free slot, and refuse what the fleet's queue cannot hold", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const env = { COG_QUEUE_SIZE: "2" };
    const [a, b] = await Promise.all([fleet.replica("a", env), fleet.replica("b", env)]);
    await fleet.hold(a, "first");
    await fleet.hold(a, "second");
    expect([...fleet.runs("first"), ...fleet.runs("second")].sort()).toEqual(["a", "b"]);
    const statuses = [
      await a.submit("third"),
      await b.submit("fourth"),
      await a.submit("fifth"),
      await b.submit("third"),
    ];
    expect(statuses.map(({ status }) => status)).toEqual([202, 202, 429, 202]);
    expect(await fleet.redis.cli("XPENDING", STREAM, "workers")).toMatch(/^2\n/);

    expect((await a.request("POST", "/predictions/fourth/cancel")).status).toBe(200);
    expect(await poll(b, "fourth")).toMatchObject({ status: "canceled", started_at: null });
    fleet.open("second");
    expect(await b.result("third")).toMatchObject({ output: fleet.runs("second") });
    expect(fleet.runs("fourth")).toEqual([]);
  });

  test("withdraw a prediction whose caller waited too long, unless another caller has joined it", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const env = { COG_QUEUE_TIMEOUT: "1.5" };
    const [a, b] = await Promise.all([fleet.replica("a", env), fleet.replica("b", env)]);
    await fleet.hold(a, "first");
    await fleet.hold(a, "second");
    const put = async (server: typeof a, id: string) =>
      (await server.request("PUT", `/predictions/${id}`, { input: {} })).body;
    expect(await Promise.all([put(a, "alone"), put(a, "joined"), put(b, "joined")])).toMatchObject(
      ["not run", "still queued", "still queued"].map((fate) => ({
        error_id: "queue_timeout",
        error: expect.stringContaining(fate),
      })),
    );

    fleet.open("first");
    expect(await b.result("joined")).toMatchObject({ status: "succeeded" });
    expect(await poll(b, "alone")).toMatchObject({ error_id: "not_found" });
    expect(fleet.runs("alone")).toEqual([]);
  });

  test("share output files, and keep apart from another model's", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const model = { predict: "predict.ts:quiet" };
    const [a, b, other] = await Promise.all([
      fleet.replica("a", { COG_MODEL_NAME: "ocr" }, model),
      fleet.replica("b", { COG_MODEL_NAME: "ocr-canary", COG_REDIS_PREFIX: "ocr" }, model),
      fleet.replica("other", {}, model),
    ]);
    const text = "x".repeat(100_000);
    const { id, output } = await a.predict({ text });
    expect(await (await fetch(output)).text()).toBe(text);
    expect((await poll(b, id)).output).toBe(output);
    expect(await poll(other, id)).toMatchObject({ error_id: "not_found" });
    expect(await fleet.redis.cli("KEYS", "*:events:*")).toBe("");
  });

  test("spend the 25 commands on a prediction that the manual says", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a", {}, { cwd: "examples/hello" });
    const count = 200;
    await fleet.redis.cli("CONFIG", "RESETSTAT");
    for (let n = 0; n < count; n++) expect((await a.predict()).status).toBe("succeeded");
    const stats = await fleet.redis.cli("INFO", "commandstats");
    const total = [...stats.matchAll(/:calls=(\d+)/g)].reduce((sum, [, calls]) => sum + Number(calls), 0);
    // Upkeep goes by the second, and each second has one ping.
    const seconds = Number(/cmdstat_ping:calls=(\d+)/.exec(stats)?.[1] ?? 0) + 1;
    expect(total).toBeGreaterThanOrEqual(25 * count);
    expect(total).toBeLessThan(25 * count + 40 * seconds);
  });

  test("bound the logs that they pass on", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a", { COG_MAX_LOG_BYTES: "2000" });
    await a.submit("p", { lines: 2000, gates: ["p"] });
    await expect
      .poll(() => poll(a, "p"))
      .toMatchObject({ output: ["p"], logs: expect.stringContaining("Live logs stop") });
    expect((await fleet.redis.cli("LRANGE", "cog:v1:{model}:events:p", 0, -1)).length).toBeLessThan(2500);
    fleet.open("p");
    expect((await a.result("p")).logs).toContain("line 1999 of a");
  });
});
