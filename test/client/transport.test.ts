import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { execa } from "execa";
import fc from "fast-check";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { ApiError, createClient } from "../../sdk/client/index.ts";
import { exactNumber, parseJson, stringifyJson } from "../../sdk/client/json.ts";
import { Backoff } from "../../sdk/client/retry.ts";
import { standIn } from "./stand-in.ts";

afterEach(() => void vi.useRealTimers());

const refusal = (status: number, errorId?: string, headers?: Record<string, string>) =>
  new ApiError(new Response(null, { status, headers }), JSON.stringify({ error: "no", error_id: errorId }));

/** The pauses that this error earns before it is thrown. */
async function pausesFor(error: Error): Promise<number[]> {
  vi.useFakeTimers();
  const pauses: number[] = [];
  const backoff = new Backoff({ onRetry: (_, ms) => pauses.push(ms) });
  for (let thrown: unknown; thrown !== error; ) {
    [thrown] = await Promise.all([backoff.after(error).catch((final) => final), vi.runAllTimersAsync()]);
  }
  return pauses;
}

test("pauses double up to ten seconds, each with jitter", async () => {
  const pauses = await pausesFor(refusal(503, "not_ready"));
  const steps = [200, 400, 800, 1600, 3200, 6400, 10_000, 10_000, 10_000, 10_000];
  expect(pauses.map((ms, at) => ms >= steps[at]! / 2 && ms <= steps[at]!)).toEqual(steps.map(() => true));
  expect(new Set(pauses).size).toBe(10);
});

test.each(["20", new Date(Date.now() + 600_000).toUTCString()])("Retry-After: %s is respected", async (value) => {
  const pauses = await pausesFor(refusal(429, "queue_full", { "retry-after": value }));
  expect(pauses.filter((ms) => ms >= 20_000)).toHaveLength(10);
});

test.each([refusal(503, "setup_failed"), refusal(503, "defunct"), refusal(401), refusal(422), refusal(500)])(
  "$status $errorId is final",
  async (error) => expect(await pausesFor(error)).toEqual([]),
);

test("a server that cannot stream a model still gives its items", async () => {
  const url = await standIn(({ headers }, reply) => {
    if (headers.accept === "text/event-stream") reply.writeHead(406).end('{"error":"not streaming"}');
    else reply.end('{"id":"a","status":"succeeded","output":["x","y"]}');
  });
  const events = [];
  for await (const event of createClient({ url }).stream({})) events.push(event);
  expect(events).toMatchObject([{ chunk: "x" }, { chunk: "y" }, { type: "completed" }]);
});

test("a stream that is turned out of the queue is sent again, and one that falls behind is completed", async () => {
  const replies = [
    'event: error\ndata: {"error":"not run","error_id":"queue_timeout"}\n\n',
    'event: output\ndata: {"chunk":"x","index":0}\n\nevent: error\ndata: {"error":"behind","skipped":1}\n\n',
    '{"id":"a","status":"succeeded","output":["x","y"]}',
  ];
  const methods: unknown[] = [];
  const url = await standIn(({ method }, reply) => reply.end(replies[methods.push(method) - 1]));
  const events = [];
  for await (const event of createClient({ url }).stream({})) events.push(event);
  expect(events).toMatchObject([{ chunk: "x" }, { chunk: "y" }, { type: "completed" }]);
  expect(methods).toEqual(["PUT", "PUT", "GET"]);
});

test("a process's first request fails, and does not hang, if its connection is closed at once", async () => {
  const server = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const program = `import { createClient } from "cogwheel/client";
    const url = "http://127.0.0.1:${(server.address() as AddressInfo).port}";
    await createClient({ url, retries: 0 }).predict({}).catch((error) => console.log(error.name));`;
  const { stdout } = await execa(process.execPath, ["--input-type=module", "--eval", program]);
  expect(stdout).toBe("ConnectionError");
});

test("download reads data URLs, and gives the key to no other server", async () => {
  const echo = () => standIn(({ headers }, reply) => reply.end(headers.authorization ?? "no key"));
  const [url, other] = [await echo(), await echo()];
  const text = async (from: string) => (await createClient({ url, apiKey: "k" }).download(from)).text();
  expect(await text("data:text/plain;base64,aGk=")).toBe("hi");
  expect(await text(`${url}/a.png`)).toBe("Bearer k");
  expect(await text(`${other}/a.png`)).toBe("no key");
});

test("JSON text survives parsing and writing, number for number", () => {
  const number = fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,20})?([eE][+-]?\d{1,3})?$/);
  const text = fc.string({ unit: fc.constantFrom("\\", '"', "1.0", "\n", "é") }).map((value) => JSON.stringify(value));
  const json = fc.array(fc.oneof(number, text)).map((items) => `{"1.0\\\\":[${items}]}`);
  const property = fc.property(json, (source) => stringifyJson(parseJson(source, exactNumber)) === source);
  fc.assert(property, { seed: 1, numRuns: 500 });
});
