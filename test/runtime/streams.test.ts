import { validateWebhook } from "replicate";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { allEvents, events } from "../support/server.ts";
import { mock, openToolbox, type Toolbox, toolbox } from "./toolbox.ts";

const SECRET = `whsec_${Buffer.from("a key for the tests alone").toString("base64")}`;
const SSE = { accept: "text/event-stream" };

let server: Toolbox;
beforeAll(async () => {
  const env = { COG_WEBHOOK_SECRET: SECRET, WEBHOOK_AUTH_TOKEN: "token", COG_STREAM_HISTORY_CAPACITY: "20" };
  server = await openToolbox("tokens", { env });
});
afterAll(() => server.stop());

describe("Server-Sent Events", () => {
  test("arrive as they happen, and end with the prediction", async () => {
    const seen = [];
    for await (const { event, data } of events(await server.stream({ count: 1, gate: "live" }, { id: "live" }))) {
      seen.push([event, data]);
      if (event === "output") server.open("live");
    }
    expect(seen).toEqual([
      ["start", { id: "live", status: "processing" }],
      ["log", { source: "stdout", data: "token 0\n" }],
      ["metric", { name: "tokens", value: 1, mode: "increment" }],
      ["output", { chunk: "t0", index: 0 }],
      ["completed", expect.objectContaining({ status: "succeeded", output: ["t0"] })],
    ]);
  });

  test("a late reader gets a replay, from the start or from its Last-Event-ID", async () => {
    const input = { count: 2, gate: "replay" };
    await server.submit("replay", input);
    await expect.poll(async () => (await server.get("replay")).output).toHaveLength(2);
    const whole = await server.send("PUT", "/predictions/replay", { input }, SSE);
    const rest = await server.send("GET", "/predictions/replay", undefined, { ...SSE, "last-event-id": "5" });
    server.open("replay");
    expect((await allEvents(whole)).map(({ id }) => id).slice(0, 7)).toEqual([..."1234567"]);
    expect((await allEvents(rest)).map(({ event }) => event)).toEqual(["metric", "output", "completed"]);
    const after = await allEvents(await server.send("GET", "/predictions/replay", undefined, SSE));
    expect(after.map(({ event }) => event)).toEqual(["completed"]);
  });

  test("a reader who comes after the history has overflowed is told how much it missed", async () => {
    await server.submit("long", { count: 30, gate: "long" });
    await expect.poll(async () => (await server.get("long")).output).toHaveLength(30);
    const seen = await allEvents(await server.send("GET", "/predictions/long", undefined, SSE));
    expect(seen).toMatchObject([{ event: "error", data: { skipped: 70 } }]);
    server.open("long");
    await server.result("long");
  });

  test("a live reader gets every event of a long stream", async () => {
    const seen = await allEvents(await server.stream({ count: 5000 }));
    expect(seen.filter(({ event }) => event === "output").map(({ data }) => data.index)).toEqual([
      ...Array(5000).keys(),
    ]);
  });

  test("one very large chunk does not make a reader count as slow", async () => {
    const text = await (await (await toolbox("large_chunks")).stream()).text();
    expect(text.match(/^event: \w+/gm)?.join()).toBe("event: start,event: output,event: output,event: completed");
  });

  test("a POST is canceled when its reader leaves, and keeps its chunks", async () => {
    const reader = new AbortController();
    for await (const { event } of events(
      await server.stream({ count: 1, gate: "never" }, { id: "left" }, reader.signal),
    )) {
      if (event === "output") break;
    }
    reader.abort();
    await expect.poll(() => server.get("left")).toMatchObject({ status: "canceled", output: ["t0"] });
  });

  test("a generator that fails keeps what it had yielded", async () => {
    expect(await server.predict({ count: 2, fail: true })).toMatchObject({ status: "failed", output: ["t0", "t1"] });
    expect((await server.predict({ count: 0 })).output).toEqual([]);
  });
});

describe("webhooks", () => {
  test("come in order, throttled, and catch up while the model is silent", async () => {
    const hooks = await mock();
    await server.submit("ordered", { count: 200, gate: "ordered" }, { webhook: hooks.url });
    await expect.poll(() => hooks.requests.at(-1)?.json.output).toHaveLength(200);
    server.open("ordered");
    await expect.poll(() => hooks.requests.at(-1)?.json.status).toBe("succeeded");
    const bodies = hooks.requests.map(({ json }) => json);
    expect(bodies[0]).toMatchObject({ status: "processing", output: null, logs: "" });
    const lengths = bodies.map(({ logs }) => logs.length);
    expect(lengths).toEqual(lengths.toSorted((a, b) => a - b));
    expect(bodies.length).toBeLessThan(20);
  });

  test("are signed as both common verifiers expect, and carry the token and the trace", async () => {
    const hooks = await mock();
    const traceparent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    await server.request(
      "POST",
      "/predictions",
      { webhook: hooks.url, webhook_events_filter: ["completed"] },
      { traceparent },
    );
    await expect.poll(() => hooks.requests).toHaveLength(1);
    const { bytes, headers } = hooks.requests[0] as any;
    expect(headers).toMatchObject({ traceparent, authorization: "Bearer token" });
    expect(new Webhook(SECRET).verify(bytes, headers)).toMatchObject({ status: "succeeded" });
    const verify = (body: string) => validateWebhook(new Request(hooks.url, { method: "POST", headers, body }), SECRET);
    expect([await verify(`${bytes}`), await verify(`${bytes} `)]).toEqual([true, false]);
  });

  test("only the final one is retried, under one id", async () => {
    const hooks = await mock((_, response) => {
      if (hooks.requests.length === 2) response.destroy();
      else response.writeHead(hooks.requests.length < 4 ? 500 : 200).end();
    });
    await server.predict({}, { webhook: hooks.url, webhook_events_filter: ["start", "completed"] });
    await expect
      .poll(() => hooks.requests.map(({ json }) => json.status))
      .toEqual(["processing", ...Array(3).fill("succeeded")]);
    expect(new Set(hooks.requests.map(({ headers }) => headers["webhook-id"])).size).toBe(2);
  });

  test("a refusal is final", async () => {
    const hooks = await mock((_, response) => response.writeHead(400).end());
    await server.predict({}, { webhook: hooks.url, webhook_events_filter: ["completed"] });
    await expect.poll(server.log).toContain("Gave up on a webhook: it answered with status 400");
    expect(hooks.requests).toHaveLength(1);
  });

  test("without the final webhook, the last output still goes out", async () => {
    const hooks = await mock();
    await server.predict({ count: 50 }, { webhook: hooks.url, webhook_events_filter: ["output"] });
    await expect.poll(() => hooks.requests.at(-1)?.json.output).toHaveLength(50);
  });

  test("without the final webhook, a returned value counts as output", async () => {
    const hooks = await mock();
    await (await toolbox()).predict({ text: "done" }, { webhook: hooks.url, webhook_events_filter: ["output"] });
    await expect.poll(() => hooks.requests.map(({ json }) => json.output)).toEqual(["done"]);
  });

  test("a large result that waits for a failing receiver silences no other", async () => {
    const own = await toolbox();
    const [failing, healthy] = [await mock((_, response) => response.writeHead(503).end()), await mock()];
    own.open("go");
    for (const id of "ab") await own.predict({ action: "large", text: "go" }, { id, webhook: failing.url });
    await own.predict({}, { webhook: healthy.url, webhook_events_filter: ["start"] });
    await expect.poll(() => healthy.requests).toHaveLength(1);
  });

  test("a receiver that never answers holds no slot, few connections, and no one else's webhooks", async () => {
    const own = await toolbox("tokens");
    const [silent, healthy] = [await mock(() => {}), await mock()];
    for (let round = 0; round < 100; round++)
      expect((await own.predict({}, { webhook: silent.url })).status).toBe("succeeded");
    await own.predict({}, { webhook: healthy.url, webhook_events_filter: ["start", "completed"] });
    await expect.poll(() => healthy.requests).toHaveLength(2);
    expect(silent.requests).toHaveLength(32);
  });
});
