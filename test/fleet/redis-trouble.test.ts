import { join } from "node:path";
import { execa } from "execa";
import { describe, test } from "vitest";
import { tempFolder } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { poll, readiness, STREAM, startFleet } from "./fleet.ts";

describe.skipIf(!hasCommand("redis-server")).concurrent("a fleet", () => {
  test("refuses new work while Redis is away, and records running work when it is back", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a");
    const caller = a.request("PUT", "/predictions/p", { input: { gates: ["p"] } });
    await expect.poll(() => fleet.runs("p")).toEqual(["a"]);
    await a.submit("queued");

    await fleet.redis.stop();
    await expect.poll(() => readiness(a)).toBe(503);
    expect(await a.submit("refused")).toMatchObject({ status: 503, body: { error_id: "storage_unavailable" } });
    expect((await a.request("GET", "/livez")).status).toBe(200);
    fleet.open("p");
    await expect.poll(a.log).toContain("Cannot write to the ledger");
    const late = await fleet.replica("late");
    expect((await late.predict()).error).toContain(`Redis at 127.0.0.1:${fleet.redis.port}: connect ECONNREFUSED`);

    await fleet.redis.start();
    expect((await caller).body).toMatchObject({ status: "succeeded", output: ["p", "a"] });
    await expect.poll(() => readiness(late)).toBe(200);
    expect(await late.result("queued")).toMatchObject({ status: "succeeded" });
    expect(await poll(late, "refused")).toMatchObject({ error_id: "not_found" });
  });

  test("takes over no healthy run, long as it is, even when a frozen Redis has let every lease lapse", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const link = await fleet.link();
    const env = { COG_REDIS_LEASE: "3" };
    const a = await fleet.replica("a", { ...env, COG_REDIS_URL: link.url });
    await fleet.hold(a, "p");
    const b = await fleet.replica("b", env);
    // The entry of a dead consumer. Its takeover proves that a lease has passed, and that b was looking.
    const leasePasses = async (): Promise<void> => {
      const plant = `redis.call('XADD', KEYS[1], '*', 'id', 'none')
        return redis.call('XREADGROUP', 'GROUP', 'workers', 'dead', 'STREAMS', KEYS[1], '>')`;
      await fleet.redis.cli("EVAL", plant, 1, STREAM);
      await expect.poll(() => fleet.redis.cli("XLEN", STREAM)).toBe("1");
    };
    await leasePasses();

    fleet.redis.pause();
    link.cut();
    await expect.poll(() => readiness(b)).toBe(503);
    await new Promise((resolve) => setTimeout(resolve, 1500));
    fleet.redis.resume();
    // The idle replica is back first, and has a turn at the lapsed lease.
    await expect.poll(() => readiness(b)).toBe(200);
    expect(await b.predict()).toMatchObject({ output: ["b"] });
    link.mend();
    await leasePasses();
    fleet.open("p");
    expect(await b.result("p")).toMatchObject({ output: ["p", "a"] });
    expect(fleet.runs("p")).toEqual(["a"]);
  });

  test("does nothing twice when Redis's reply is lost", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const [link, receiver] = await Promise.all([fleet.link(), fleet.receiver()]);
    const a = await fleet.replica("a", { COG_REDIS_URL: link.url, COG_MAX_ATTEMPTS: "1" });
    await fleet.hold(a, "first");
    await a.submit("p", { gates: ["one", "two"] }, { webhook: receiver.url, webhook_events_filter: ["completed"] });

    const [entry] = (await fleet.redis.cli("XREVRANGE", STREAM, "+", "-", "COUNT", 1)).split("\n");
    const steps = [
      [entry, "first"],
      [JSON.stringify(["output", '"two"']), "one"],
      ['"status":"succeeded"', "two"],
    ] as [string, string][];
    for (const [command, gate] of steps) {
      const lost = link.loseReplyTo(command);
      fleet.open(gate);
      await lost;
      if (gate === "one") await expect.poll(() => poll(a, "p")).toMatchObject({ output: ["one", "two"] });
    }
    await expect.poll(() => receiver.requests).toHaveLength(1);
    expect(receiver.requests[0]!.json).toMatchObject({ status: "succeeded", output: ["one", "two", "a"] });
    expect((await fleet.redis.cli("LRANGE", "cog:v1:{model}:events:p", 0, -1)).match(/two/g)).toHaveLength(1);
    expect(fleet.runs("p")).toEqual(["a"]);

    void link.loseReplyTo("unsure");
    expect((await a.submit("unsure")).body.error).toContain("may have accepted unsure");
    await expect.poll(async () => (await a.request("PUT", "/predictions/unsure", {})).body.status).toBe("succeeded");
    expect(fleet.runs("unsure")).toEqual(["a"]);
  });

  test("finishes its work when Redis is full, and starts afresh when Redis has lost everything", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const { cli } = fleet.redis;
    const a = await fleet.replica("a");
    await fleet.hold(a, "p");
    await a.submit("queued");
    await cli("CONFIG", "SET", "maxmemory", 1);
    expect(await a.submit("refused")).toMatchObject({
      status: 503,
      body: { error: expect.stringContaining("maxmemory") },
    });
    fleet.open("p");
    expect(await a.result("queued")).toMatchObject({ status: "succeeded" });
    await cli("CONFIG", "SET", "maxmemory", 0);

    const caller = a.predict({ gates: ["never"] }, { id: "lost" });
    await expect.poll(() => fleet.runs("lost")).toEqual(["a"]);
    await cli("FLUSHALL");
    expect(await a.predict()).toMatchObject({ status: "succeeded" });
    expect((await caller).error).toMatch(/^lost is gone: .* Send it again/);
  });

  test("takes up keys of format 1, as its first release wrote them", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const { cli } = fleet.redis;
    const key = (name: string) => `cog:v1:{model}:${name}`;
    const job = '{"id":"queued","method":"predict","createdAt":1700000000000,"echo":"{}"}';
    const hidden = JSON.stringify({ input: '{"lines":1}' });
    const [entry, result] = [await cli("XADD", STREAM, "*", "id", "queued"), '{"id":"old","status":"succeeded"}'];
    const unfinished = { method: "predict", job, private: hidden, size: 9, entry, watchers: "gone" };
    const finished = { method: "predict", status: "succeeded", result, meta: "", size: 9, started: "" };
    await cli("HSET", key("prediction:queued"), ...Object.entries(unfinished).flat());
    await cli("HSET", key("prediction:old"), ...Object.entries(finished).flat());
    await cli("ZADD", key("list:predict"), 1, "old", 2, "queued");
    await cli("SET", "cog:format:{model}", 1);

    const a = await fleet.replica("a");
    const ran = await a.result("queued");
    expect(ran).toMatchObject({ logs: "line 0 of a\n", created_at: "2023-11-14T22:13:20.000+00:00" });
    expect((await a.request("GET", "/predictions")).body.results).toEqual([ran, JSON.parse(result)]);
  });

  test("refuses to work on keys of another format, and warns of a Redis that evicts", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context, { args: ["--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru"] });
    await fleet.redis.cli("SET", "cog:format:{model}", 2);
    const a = await fleet.replica("a");
    await expect
      .poll(async () => (await a.predict()).error)
      .toContain("says format 2, and this release reads format 1");
    expect(await readiness(a)).toBe(503);
    await expect.poll(a.log).toContain("noeviction");
  });

  test.skipIf(!hasCommand("openssl"))(
    "works over TLS with a password, and says which of them is wrong",
    async (context) => {
      const { expect } = context;
      const folder = tempFolder();
      const tls = { cert: join(folder, "cert.pem"), key: join(folder, "key.pem") };
      await execa`openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1
      -keyout ${tls.key} -out ${tls.cert}`;
      const fleet = await startFleet(context, { tls, password: "p@ss/wörd%" });
      const trusting = { NODE_EXTRA_CA_CERTS: tls.cert };
      const [good, mistaken, wary] = await Promise.all([
        fleet.replica("good", trusting),
        fleet.replica("mistaken", { ...trusting, COG_REDIS_URL: `rediss://:hunter2@127.0.0.1:${fleet.redis.port}` }),
        fleet.replica("wary"),
      ]);
      await expect.poll(() => good.predict()).toMatchObject({ output: ["good"] });
      await expect.poll(async () => (await mistaken.predict()).error).toContain("password. Check COG_REDIS_URL");
      await expect.poll(mistaken.log).toContain("password. Check COG_REDIS_URL");
      expect(mistaken.log()).not.toContain("hunter2");
      await expect.poll(async () => (await wary.predict()).error).toContain("NODE_EXTRA_CA_CERTS");
    },
  );
});
