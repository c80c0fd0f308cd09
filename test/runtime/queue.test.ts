import { describe, expect, test } from "vitest";
import { mock, toolbox } from "./toolbox.ts";

describe("the queue", () => {
  test("is first in first out, refuses when full, and lets a waiting prediction be canceled", async () => {
    const server = await toolbox("Toolbox", { env: { COG_QUEUE_SIZE: "1" }, args: ["--queue-size", "3"] });
    await server.begin("first");
    for (const text of ["a", "b", "c"]) expect((await server.submit(text, { text })).body.status).toBe("starting");
    const refused = await server.submit("d");
    expect([refused.status, refused.body.error_id, refused.headers.get("retry-after")]).toEqual([
      429,
      "queue_full",
      "1",
    ]);
    expect((await server.submit("a", { text: "a" })).status).toBe(202);

    await server.cancel("b");
    expect(await server.get("b")).toMatchObject({ status: "canceled", started_at: null });
    expect((await server.submit("d", { text: "d" })).status).toBe(202);
    server.open("first");
    await server.result("d");
    expect(server.runs()).toEqual(["wait first", "echo a", "echo c", "echo d"]);
  });

  test("a caller who waits too long gets 429 and may send the id again; an async one never expires", async () => {
    const server = await toolbox("Toolbox", { args: ["--queue-size", "3", "--queue-timeout", "0.1"] });
    await server.begin("first");
    await server.submit("patient");
    for (const id of ["hasty", "patient"]) {
      const refused = await server.request("PUT", `/predictions/${id}`, {});
      expect([refused.status, refused.body.error_id, refused.headers.get("retry-after")]).toEqual([
        429,
        "queue_timeout",
        "1",
      ]);
    }
    expect((await server.get("hasty")).error_id).toBe("not_found");
    server.open("first");
    expect((await server.result("patient")).status).toBe("succeeded");
    expect((await server.request("PUT", "/predictions/hasty", {})).body.status).toBe("succeeded");
  });

  test("is bounded in bytes too", async () => {
    const server = await toolbox("Toolbox", { env: { COG_QUEUE_SIZE: "100", COG_MAX_QUEUE_BYTES: "1KiB" } });
    await server.begin("first");
    expect((await server.submit("large", { text: "x".repeat(2000) })).status).toBe(202);
    expect((await server.submit("more")).body.error_id).toBe("queue_full");
  });

  test("one id from many callers at once runs once", async () => {
    const server = await toolbox();
    const replies = await Promise.all(Array.from({ length: 50 }, () => server.request("PUT", "/predictions/same", {})));
    expect(new Set(replies.map(({ text }) => text)).size).toBe(1);
    expect(server.runs()).toEqual(["echo"]);
  });
});

describe("several slots", () => {
  test("workers run a sync model side by side, each with its index and its GPU", async () => {
    const server = await toolbox("Toolbox", { args: ["--workers", "2"], env: { CUDA_VISIBLE_DEVICES: "4,6" } });
    const place = async () => {
      const { output } = await server.predict({ action: "env" });
      return `${output.COG_WORKER_INDEX} ${output.CUDA_VISIBLE_DEVICES}`;
    };
    expect(await place()).toBe("0 4");
    await server.begin("a");
    expect(await place()).toBe("1 6");
    await server.begin("b");
    expect((await server.health("BUSY")).capacity).toEqual({ slots: 2, queue_size: 0 });
  });

  test("an async model's predictions keep their own logs and end in any order", async () => {
    const server = await toolbox("Concurrent", { env: { COG_MAX_CONCURRENCY: "2" } });
    for (const gate of ["a", "b"]) await server.begin(gate, { gate });
    expect((await server.predict({ gate: "c" })).error_id).toBe("at_capacity");
    for (const gate of ["b", "a"]) {
      server.open(gate);
      expect(await server.result(gate)).toMatchObject({ output: gate, logs: `waiting for ${gate}\n` });
    }
  });
});

describe("batching", () => {
  test("a free worker takes what waits, and each caller keeps its own result, cancel and webhook", async () => {
    const hooks = await mock();
    const server = await toolbox("Batched");
    const status = (id: string) => expect.poll(async () => (await server.get(id)).status);
    await server.submit("gate1", { text: "gate1" });
    await status("gate1").toBe("processing");
    for (const text of ["gate2", "bad", "dropped", "kept", "next"]) {
      await server.submit(text, { text }, { webhook: hooks.url, webhook_events_filter: ["completed"] });
    }
    server.open("gate1");
    await status("dropped").toBe("processing");
    await server.cancel("dropped");
    await status("dropped").toBe("canceled");
    server.open("gate2");

    await expect.poll(() => hooks.requests).toHaveLength(5);
    expect(
      Object.fromEntries(hooks.requests.map(({ json }) => [json.id, json.output ?? json.error ?? json.status])),
    ).toEqual({
      gate2: "gate2 of 4",
      bad: "Prediction failed: ValueError: bad item",
      dropped: "canceled",
      kept: "kept of 4",
      next: "next of 1",
    });
  });

  test("callers with different contexts never share a batch", async () => {
    const server = await toolbox("Batched", { env: { WINDOW_MS: "50000" } });
    for (const text of "abcd") await server.submit(text, { text }, { context: { user: text < "c" ? "1" : "2" } });
    expect((await server.result("a")).output).toBe("a of 2");
  });

  test("a wait window holds a batch until it is full", async () => {
    const server = await toolbox("Batched", { env: { WINDOW_MS: "50000" } });
    for (const text of "abcd") await server.submit(text, { text });
    expect((await server.result("a")).output).toBe("a of 4");
  });

  test("a wait window closes on a batch that is not full", async () => {
    const server = await toolbox("Batched", { env: { WINDOW_MS: "30" } });
    expect((await server.predict({ text: "a" })).output).toBe("a of 1");
  });
});
