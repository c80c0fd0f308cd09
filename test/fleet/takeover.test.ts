import { readFileSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { join } from "node:path";
import { describe, test } from "vitest";
import { mockServer } from "../support/mock-server.ts";
import { allEvents } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { poll, readiness, SHORT_LEASE, STREAM, startFleet, watch } from "./fleet.ts";

describe.skipIf(!hasCommand("redis-server")).concurrent("a replica", () => {
  test("that dies is taken over, with no chunk sent twice and one final webhook, and then forgotten", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const receiver = await fleet.receiver();
    const a = await fleet.replica("a", SHORT_LEASE);
    await a.submit(
      "p",
      { gates: ["one", "two"], lines: 1 },
      { webhook: receiver.url, webhook_events_filter: ["completed"] },
    );
    await expect.poll(() => poll(a, "p")).toMatchObject({ output: ["one"] });
    const b = await fleet.replica("b", SHORT_LEASE);
    const stream = await watch(b, "p");

    await a.stop();
    fleet.open("one");
    await expect
      .poll(() => poll(b, "p"))
      .toMatchObject({ output: ["one", "two"], logs: "line 0 of b\n", metrics: { gates: 2 } });
    fleet.open("two");
    const events = await allEvents(stream);
    expect(events.flatMap(({ data }) => data.chunk ?? [])).toEqual(["one", "two", "b"]);
    expect(fleet.runs("p")).toEqual(["a", "b"]);

    await expect.poll(() => fleet.redis.cli("HLEN", "cog:v1:{model}:replicas")).toBe("1");
    await expect
      .poll(async () => (await fleet.redis.cli("XINFO", "CONSUMERS", STREAM, "workers")).match(/^name$/gm))
      .toHaveLength(1);
    expect(receiver.requests.map(({ bytes }) => `${bytes}`)).toEqual([events.at(-1)!.text]);
  });

  test("that was cut off while it fetched a file does not call the model once another has finished", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const link = await fleet.link();
    const held: ServerResponse[] = [];
    const store = await mockServer((_, response) => (held.push(response) > 1 ? response.end("text") : undefined));
    context.onTestFinished(store.close);
    const model = { cwd: "test/fixtures/runtime", predict: "toolbox.py:read_files" };
    const a = await fleet.replica("a", { ...SHORT_LEASE, COG_REDIS_URL: link.url }, model);
    await a.submit("p", { files: [`${store.url}/a.txt`] });
    await expect.poll(() => held).toHaveLength(1);
    link.cut();
    const b = await fleet.replica("b", SHORT_LEASE, model);
    expect(await b.result("p")).toMatchObject({ status: "succeeded", logs: "reading\n" });

    await new Promise((resolve) => held[0]!.end("text", () => resolve(undefined)));
    link.mend();
    await expect.poll(a.log).toContain("Discarded a late result");
    await a.stop("SIGTERM");
    expect(a.log()).not.toContain("reading");
  });

  test("that dies on the last attempt leaves a failure, and one that dies with a cancel pending a cancel", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const env = { ...SHORT_LEASE, COG_MAX_ATTEMPTS: "1", COG_MAX_CONCURRENCY: "2" };
    const a = await fleet.replica("a", env);
    await fleet.hold(a, "p");
    await fleet.hold(a, "q");
    await a.stop();
    const b = await fleet.replica("b", env);
    await b.request("POST", "/predictions/q/cancel");
    expect(await b.result("p")).toMatchObject({ status: "failed", error_id: "attempts_exhausted" });
    expect(await b.result("q")).toMatchObject({ status: "canceled" });
    expect([fleet.runs("p"), fleet.runs("q")]).toEqual([["a"], ["a"]]);
  });

  test("that dies with a final webhook undelivered leaves it to another", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    let status = 503;
    const receiver = await fleet.receiver(() => status);
    const a = await fleet.replica("a", SHORT_LEASE);
    const result = await a.predict({}, { webhook: receiver.url, webhook_events_filter: ["completed"] });
    await expect.poll(() => receiver.requests).not.toEqual([]);
    await a.stop();
    receiver.requests.length = 0;
    status = 200;
    await fleet.replica("b", SHORT_LEASE);
    await expect.poll(() => receiver.requests.map(({ json }) => json)).toContainEqual(result);
    await expect.poll(() => fleet.redis.cli("ZCARD", "cog:v1:{model}:webhooks")).toBe("0");
  });

  test("that is cut off has its late result discarded, and its caller gets the one that stands", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const link = await fleet.link();
    const a = await fleet.replica("a", { ...SHORT_LEASE, COG_REDIS_URL: link.url });
    const caller = a.request("PUT", "/predictions/p", { input: { gates: ["p"] } });
    await expect.poll(() => fleet.runs("p")).toEqual(["a"]);
    link.cut();
    fleet.open("p");
    // Its gate stays shut, so the first result comes back while the second attempt still runs.
    const elsewhere = await startFleet(context);
    const b = await fleet.replica("b", { ...SHORT_LEASE, TEST_FOLDER: elsewhere.folder });
    await expect.poll(() => elsewhere.runs("p")).toEqual(["b"]);

    link.mend();
    await expect.poll(a.log).toContain("Discarded a late result");
    expect(await poll(b, "p")).toMatchObject({ status: "processing" });
    elsewhere.open("p");
    expect((await caller).body).toMatchObject({ status: "succeeded", output: ["p", "b"] });
  });

  test("that was paused stops the run that it has lost, and works on", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a", SHORT_LEASE);
    await fleet.hold(a, "p");
    process.kill(a.pid, "SIGSTOP");
    await fleet.replica("b", SHORT_LEASE);
    await expect.poll(() => fleet.runs("p")).toEqual(["a", "b"]);
    process.kill(a.pid, "SIGCONT");
    await expect.poll(() => fleet.stopped("p", "a")).toBe(true);
    await expect.poll(() => readiness(a)).toBe(200);
    expect(await a.predict()).toMatchObject({ output: ["a"] });
    fleet.open("p");
    expect(await a.result("p")).toMatchObject({ status: "succeeded", output: ["p", "b"] });
  });

  test("that was cut off learns of a cancel that it missed", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const link = await fleet.link();
    const a = await fleet.replica("a", { COG_REDIS_URL: link.url });
    await fleet.hold(a, "p");
    const b = await fleet.replica("b");
    link.cut();
    await b.request("POST", "/predictions/p/cancel");
    link.mend();
    expect(await b.result("p")).toMatchObject({ status: "canceled" });
    expect(fleet.stopped("p", "a")).toBe(true);
  });

  test("that is stopping finishes its run, and turns away a caller that no replica is left to serve", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a");
    await fleet.hold(a, "p");
    await a.submit("queued");
    const caller = a.predict();
    await expect.poll(() => fleet.redis.cli("XLEN", STREAM)).toBe("3");
    const exited = a.stop("SIGTERM");
    expect(await caller).toMatchObject({ error_id: "shutting_down", error: expect.stringContaining("was not run") });
    fleet.open("p");
    expect(await exited).toBe(0);
    expect(await fleet.redis.cli("XLEN", STREAM)).toBe("1");

    const b = await fleet.replica("b");
    expect(await b.result("p")).toMatchObject({ output: ["p", "a"] });
    expect(await b.result("queued")).toMatchObject({ output: ["b"] });
  });

  // With these leases, only a hand-back can end the test in time.
  const long = { COG_REDIS_LEASE: "600" };

  test("that runs out of time to stop hands back its run", async (context) => {
    const { expect } = context;
    const fleet = await startFleet(context);
    const a = await fleet.replica("a", { ...long, COG_SHUTDOWN_TIMEOUT: "0.1" });
    await fleet.hold(a, "p");
    expect(await a.stop("SIGTERM")).toBe(0);
    fleet.open("p");
    expect(await (await fleet.replica("b", long)).result("p")).toMatchObject({ output: ["p", "b"] });
  });

  test.for(["stopping", "defunct"])(
    "that is %s hands back what it has not begun, at no cost in attempts",
    async (state, context) => {
      const { expect } = context;
      const fleet = await startFleet(context);
      const env = { ...long, COG_MAX_ATTEMPTS: "1", COG_MAX_RESTARTS: "0" };
      const start = (name: string) => fleet.replica(name, env, { predict: "predict.ts:batched" });
      const a = await start("a");
      await a.submit("p1", { n: 1 });
      await expect.poll(() => fleet.redis.cli("HGET", "cog:v1:{model}:prediction:p1", "attempts")).toBe("1");
      if (state === "stopping") expect(await a.stop("SIGTERM")).toBe(0);
      else {
        process.kill(Number(readFileSync(join(fleet.folder, "pid-a"), "utf8")), "SIGKILL");
        await a.health("DEFUNCT");
      }
      const b = await start("b");
      for (const n of [2, 3, 4]) await b.submit(`p${n}`, { n });
      expect(await b.result("p1")).toMatchObject({ status: "succeeded", output: 14 });
    },
  );
});
