import { randomBytes, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type ClientOptions, createClient, PredictionError, type StreamEvent } from "../../sdk/client/index.ts";
import type predictor from "../fixtures/client/predict.ts";
import { startServer, type TestServer, tempFolder } from "../support/server.ts";
import { standIn } from "./stand-in.ts";

const model = { cwd: "test/fixtures/client", predict: "predict.ts" };
const gates = tempFolder();
let server: TestServer;
beforeAll(async () => {
  server = await startServer(model);
});
afterAll(() => server.stop("SIGTERM"));

const connect = (options?: Partial<ClientOptions>) => createClient<typeof predictor>({ url: server.url, ...options });

function newGate() {
  const gate = join(gates, randomUUID());
  return { gate, open: () => writeFileSync(gate, "") };
}

async function chunksOf(events: AsyncIterable<StreamEvent<unknown[]>>, onChunk = () => {}) {
  const chunks = [];
  for await (const event of events) {
    if (event.type !== "output") continue;
    chunks.push(event.chunk);
    onChunk();
  }
  return chunks;
}

/** Passes requests on to the server, and breaks the first reply once it has carried `text`. */
function breakingProxy(text: string, deliver: boolean) {
  let broken = false;
  return standIn((incoming, outgoing) => {
    const { method, headers } = incoming;
    const forwarded = request(server.url + incoming.url, { method, headers }, (reply) => {
      outgoing.writeHead(reply.statusCode!, reply.headers).flushHeaders();
      reply.on("end", () => outgoing.end());
      reply.on("data", (data) => {
        if (broken || !String(data).includes(text)) return outgoing.write(data);
        broken = true;
        reply.removeAllListeners("end").removeAllListeners("data");
        outgoing.write(deliver ? data : "", () => outgoing.destroy());
      });
    });
    incoming.pipe(forwarded);
  });
}

test("sends a file and a 64-bit integer, and gets both back", async () => {
  const bytes = randomBytes(100_000);
  const { output } = await connect().predict({
    text: "file",
    file: new File([bytes], "a b.npy"),
    seed: 2n ** 64n - 1n,
  });
  expect(output).toEqual([bytes.toString("hex"), 2n ** 64n - 1n]);
});

test("a failure is thrown with its prediction", async () => {
  const error = await connect()
    .predict({ text: "fail" })
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(PredictionError);
  expect(error.prediction).toMatchObject({ status: "failed", logs: expect.stringContaining("predict.ts") });
  await expect(chunksOf(connect().stream({ text: "fail" }))).rejects.toThrow("asked to fail");
});

test("invalid input names its field", async () => {
  const fields = [{ field: "text", message: "Field required" }];
  await expect(connect().predict({} as never)).rejects.toMatchObject({ status: 422, errorId: "invalid_input", fields });
});

test("a submitted prediction can be fetched, followed and waited for", async () => {
  const { gate, open } = newGate();
  const client = connect();
  const { id, status } = await client.submit({ text: "later", gate }, { id: "job/1 ?" });
  expect({ id, status }).toEqual({ id: "job/1 ?", status: "starting" });
  expect(await chunksOf(client.follow(id), open)).toEqual(["later", 0]);
  expect((await client.wait(id)).output).toEqual(["later", 0]);
  expect(await chunksOf(client.follow(id))).toEqual(["later", 0]);
  expect(await client.cancel(id)).toBe(false);
});

test("a long prediction is polled for, and its input is sent once", async () => {
  const { gate, open } = newGate();
  const methods: string[] = [];
  const client = connect({
    waitSeconds: 1,
    fetch(url, init) {
      if (methods.push(init.method ?? "GET") === 2) open();
      return fetch(url, init);
    },
  });
  expect((await client.predict({ text: "long", gate })).output).toEqual(["long", 0]);
  expect(methods).toEqual(["PUT", "GET"]);
});

describe("canceling", () => {
  const gate = "never";
  const canceled = (id: string) =>
    expect(connect().wait(id)).rejects.toMatchObject({ prediction: { status: "canceled" } });

  test("by id", async () => {
    const { id } = await connect().submit({ text: "a", gate });
    expect(await connect().cancel(id)).toBe(true);
    await canceled(id);
  });

  test("by aborting predict", async () => {
    const abort = new AbortController();
    const result = connect().predict({ text: "a", gate }, { id: "aborted", signal: abort.signal });
    await expect.poll(() => connect().get("aborted")).toMatchObject({ status: "processing" });
    abort.abort(new Error("enough"));
    await expect(result).rejects.toThrow("enough");
    await canceled("aborted");
  });

  test("by leaving a stream", async () => {
    for await (const event of connect().stream({ text: "a", gate }, { id: "left" })) if (event.type === "output") break;
    await canceled("left");
  });
});

describe("retries", () => {
  test("a lost reply does not run the model twice", async () => {
    const retried: Error[] = [];
    const client = connect({ url: await breakingProxy("succeeded", false), onRetry: (error) => retried.push(error) });
    await client.predict({ text: "once" });
    expect(retried).toMatchObject([{ name: "ConnectionError" }]);
    expect((await connect().predict({ text: "once" })).metrics?.runs).toBe(2);
  });

  test("a broken stream goes on where it was", async () => {
    const { gate, open } = newGate();
    const client = connect({ url: await breakingProxy("event: output", true), fetch: openOnResume });
    async function openOnResume(url: string, init: { headers?: Record<string, string> }) {
      const response = await fetch(url, init);
      if (init.headers?.["last-event-id"]) open();
      return response;
    }
    expect(await chunksOf(client.stream({ text: "resumed", gate }))).toEqual(["resumed", 0]);
  });

  test("a busy server is tried until it is free", async () => {
    const { gate, open } = newGate();
    await connect().submit({ text: "first", gate });
    await expect(connect({ retries: 0 }).predict({ text: "second" })).rejects.toMatchObject({ errorId: "at_capacity" });
    const patient = connect({ retries: 0, waitWhenBusy: true, onRetry: open });
    expect((await patient.predict({ text: "second" })).output).toEqual(["second", 0]);
  });
});
