import { join } from "node:path";
import { execa } from "execa";
import Replicate from "replicate";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { pythonEnv } from "../support/python-env.ts";
import { allEvents, events, ROOT, startServer, type TestServer, tempFolder } from "../support/server.ts";

const cwd = "test/fixtures/v1";
const KEY = "key-one";
const auth = { authorization: `Bearer ${KEY}` };
const clientOf = ({ url }: TestServer, key = KEY) => new Replicate({ auth: key, baseUrl: `${url}/v1` });
let words: TestServer;
let shout: TestServer;

beforeAll(async () => {
  const env = { COG_API_KEYS: `${KEY},key-two`, COG_STREAM_HISTORY_CAPACITY: "8" };
  [words, shout] = await Promise.all([
    startServer({ cwd, predict: "words.ts", env }),
    startServer({ cwd, predict: "shout.ts", env }),
  ]);
});
afterAll(() => Promise.all([words.stop(), shout.stop()]));

const create = (input: object, headers = {}) =>
  words.request("POST", "/v1/predictions", { input }, { ...auth, ...headers });
const cancel = (id: string) => clientOf(words).predictions.cancel(id);

describe("the npm client", () => {
  test("runs by name, by version, by deployment and by polling", async () => {
    const client = clientOf(words);
    const input = { text: "a|b" };
    expect(await client.run("acme/words", { input })).toEqual(["a", "b"]);
    expect(await client.run("acme/words:v1", { input })).toEqual(["a", "b"]);
    expect(await client.run("acme/words", { input, wait: { mode: "poll", interval: 10 } })).toEqual(["a", "b"]);
    const { id } = await client.deployments.predictions.create("acme", "live", { input, wait: true });
    expect(await client.predictions.get(id)).toMatchObject({ model: "acme/live", status: "succeeded" });
  });

  test("streams, though it sends no key to the stream", async () => {
    const seen = [];
    for await (const { event, data } of clientOf(words).stream("acme/words", { input: { text: "a| b\n\nc" } })) {
      seen.push([event, data]);
    }
    expect(seen).toEqual([
      ["output", "a"],
      ["output", " b\n\nc"],
      ["done", "{}"],
    ]);
  });

  test.each([
    [new File(["quiet"], "naïve note.txt"), "naïve note.txt: QUIET"],
    [new File(["quiet"], "note", { type: "text/csv" }), "note.csv: QUIET"],
    [new File(["quiet"], ".."), "file: QUIET"],
  ])("sends a file under its name and gets one back: %#", async (file, expected) => {
    const [output] = (await clientOf(shout).run("acme/shout", { input: { file } })) as any[];
    expect(await (await output.blob()).text()).toBe(expected);
  });

  test("gets, downloads and deletes a file, which never shows as a page", async () => {
    const { files } = clientOf(shout);
    const file = await files.create(new File(["<script>1</script>"], "a.html", { type: "text/html" }));
    expect(await files.get(file.id)).toEqual(file);
    const download = await fetch(file.urls.get, { headers: auth });
    expect(await download.text()).toBe("<script>1</script>");
    expect(download.headers.get("content-disposition")).toBe("attachment; filename*=UTF-8''a.html");
    expect((await fetch(file.urls.get)).status).toBe(401);
    expect(await files.delete(file.id)).toBe(true);
    await expect(files.get(file.id)).rejects.toThrow("404");
  });

  test("cancels, and pages through the list", async () => {
    const client = clientOf(words);
    const first = await client.predictions.create({ version: "v1", input: { text: "a" }, wait: true });
    const { id } = await client.predictions.create({ version: "v1", input: { text: "!hang" } });
    expect((await cancel(id)).status).toBe("canceled");
    expect((await cancel(first.id)).status).toBe("succeeded");
    const pages = client.paginate(() =>
      client.request("/predictions?limit=1", {}).then((reply) => reply.json() as any),
    );
    expect([(await pages.next()).value, (await pages.next()).value]).toMatchObject([[{ id }], [{ id: first.id }]]);
  });

  test("reports a model's failure from run and from stream", async () => {
    const client = clientOf(words);
    await expect(client.run("acme/words", { input: { text: "!fail" } })).rejects.toThrow("the model broke");
    await expect(client.stream("acme/words", { input: { text: "!fail" } }).next()).rejects.toThrow("the model broke");
  });

  test("is queued by a server with one slot and no queue_size", async () => {
    const { id } = (await create({ text: "!hang" })).body;
    const waiting = await clientOf(words).predictions.create({ model: "acme/words", input: { text: "next" } });
    await cancel(id);
    expect((await clientOf(words).wait(waiting, { interval: 10 })).output).toEqual(["next"]);
  });
});

test("the PyPI client runs, streams, sends files, cancels and lists", { timeout: 180_000 }, async () => {
  const { python } = await pythonEnv(["replicate==1.0.7"]);
  const file = join(tempFolder({ "note.txt": "quiet" }), "note.txt");
  const { stdout } = await execa(python, [join(ROOT, cwd, "replicate_client.py"), words.url, shout.url, KEY, file]);
  expect(JSON.parse(stdout)).toEqual({
    by_name: ["a", "b", "9223372036854775807"],
    by_version: ["a", "b"],
    polled: ["a", "b"],
    stream: ["a", " b\nc", "", ""],
    file: ["list", "note.txt: QUIET"],
    canceled: "canceled",
    listed: true,
    failed: expect.stringContaining("the model broke"),
    stream_failed: expect.stringContaining("the model broke"),
    refused: [401, "Unauthorized"],
  });
});

describe("on the wire", () => {
  test('a wait that runs out says "starting", so that clients do not take part of the output for all', async () => {
    const { status, body } = await create({ text: "a|!hang" }, { prefer: "wait=0.1" });
    expect([status, body.status, body.output]).toEqual([201, "starting", null]);
    await cancel(body.id);
  });

  test("a 64-bit integer is echoed exactly", async () => {
    const body = '{"input":{"text":"a","seed":9223372036854775807}}';
    const { text } = await words.request("POST", "/v1/predictions", body, { ...auth, prefer: "wait" });
    expect(text).toContain('"seed":9223372036854775807');
  });

  test("a late reader gets every chunk, past the history's reach, and can resume", async () => {
    const pieces = Array.from({ length: 50 }, (_, index) => `w${index}`);
    const { id, urls } = (await create({ text: `${pieces.join("|")}|!hang` })).body;
    await expect.poll(async () => (await clientOf(words).predictions.get(id)).output?.length).toBe(50);
    const live = events(await fetch(urls.stream));
    for (const piece of pieces) expect((await live.next()).value.text).toBe(piece);
    await cancel(id);
    expect((await live.next()).value).toMatchObject({ event: "done", data: { reason: "canceled" } });
    const resumed = await allEvents(await fetch(urls.stream, { headers: { "last-event-id": "48" } }));
    expect(resumed.map(({ text }) => text)).toEqual(["w48", "w49", '{"reason":"canceled"}']);
  });

  test("a stream's token opens that stream alone", async () => {
    const one = (await create({ text: "a" }, { prefer: "wait" })).body.urls;
    const other = (await create({ text: "b" }, { prefer: "wait" })).body.urls;
    const { search } = new URL(one.stream);
    const urls = [one.stream, `${one.get}/stream`, one.get + search, `${other.get}/stream${search}`];
    expect(await Promise.all(urls.map(async (url) => (await fetch(url)).status))).toEqual([200, 401, 401, 401]);
  });

  test.each([
    [{ "x-forwarded-proto": "https", "x-forwarded-host": "a.test, b.test" }, "https://a.test/v1"],
    [{ forwarded: 'for=x;proto=https;host="[::1]:8443"', "x-forwarded-prefix": "/ocr/" }, "https://[::1]:8443/ocr/v1"],
    [{ "x-forwarded-proto": "javascript", "x-forwarded-host": 'a"/<b>', "x-forwarded-prefix": "/../x" }, undefined],
  ])("urls follow a proxy's headers, when those are sound: %j", async (headers, base) => {
    const { id, urls } = (await create({ text: "a" }, { ...headers, prefer: "wait" })).body;
    expect(urls.get).toBe(`${base ?? `${words.url}/v1`}/predictions/${id}`);
  });

  test.each([
    ["POST", "/v1/predictions", { input: {} }, auth, 422, "invalid_input"],
    ["POST", "/v1/predictions", { version: 1 }, auth, 422, "invalid_request"],
    ["POST", "/v1/predictions", "{", auth, 400, "invalid_json"],
    ["POST", "/v1/predictions", {}, { ...auth, "cancel-after": "5s" }, 422, "invalid_request"],
    ["POST", "/v1/models/a/b/predictions", {}, {}, 401, "unauthorized"],
    ["POST", "/v1/predictions", {}, { ...auth, origin: "http://other.test" }, 403, "origin_refused"],
    ["POST", "/v1/files", {}, auth, 422, "invalid_request"],
    ["GET", "/v1/predictions/none", undefined, auth, 404, "not_found"],
  ])("%s %s is refused as a problem: %j %j", async (method, path, body, headers, status, error_id) => {
    const reply = await words.request(method, path, body, headers);
    expect(reply.status).toBe(status);
    expect(reply.body).toMatchObject({ status, error_id, title: expect.any(String), detail: expect.any(String) });
  });

  test("a server with queue_size 0 answers 429, not 409", async () => {
    const server = await startServer({ cwd, predict: "words.ts", args: ["--queue-size", "0"] });
    onTestFinished(async () => void (await server.stop()));
    await server.submit("busy", { text: "!hang" });
    const { status, headers, body } = await server.request("POST", "/v1/predictions", { input: { text: "a" } });
    expect([status, headers.get("retry-after"), body.error_id]).toEqual([429, "1", "at_capacity"]);
  });

  test("OpenAI's routes say how to opt in", async () => {
    const { status, body } = await words.request("POST", "/v1/chat/completions", {}, auth);
    expect([status, body.error.message]).toEqual([404, expect.stringContaining("openai: true")]);
  });
});
