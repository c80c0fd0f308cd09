import { join } from "node:path";
import { execa } from "execa";
import { describe, type TestContext, test } from "vitest";
import { cog } from "../support/cli.ts";
import { ROOT, tempFolder } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { FIXTURES, SHORT_LEASE, startFleet } from "./fleet.ts";

/** A Redis with a queue that is used through redis-cli alone. */
async function startQueue(context: TestContext) {
  const fleet = await startFleet(context);
  const { cli, url, port } = fleet.redis;
  const response = async (key: string) => JSON.parse((await cli("GET", key)) || "{}");
  return {
    ...fleet,
    response,
    send: (key: string, input: object, more: object = {}) =>
      cli("XADD", "jobs", "*", "value", JSON.stringify({ input, response_queue: key, ...more })),
    async last(key: string) {
      await context.expect.poll(async () => (await response(key)).status).toMatch(/succeeded|failed/);
      return response(key);
    },
    worker: (name: string, env: Record<string, string> = {}) =>
      fleet.replica(name, { COG_REDIS_URL: "", COG_REDIS_QUEUE_URL: url, ...env }, { args: ["--redis-queue", "jobs"] }),
    python(rest: string[], env: Record<string, string> = {}) {
      const child = execa("python3", ["-m", "cog.server.redis_queue", "127.0.0.1", `${port}`, "jobs", ...rest], {
        cwd: join(ROOT, FIXTURES),
        env: { PYTHONPATH: join(ROOT, "dist/runtime/python"), COG_PREDICT_TYPE_STUB: "predict.py:Predictor", ...env },
        reject: false,
      });
      context.onTestFinished(() => void child.kill("SIGKILL"));
      return child;
    },
    setupLogs: async () =>
      ((await cli("XRANGE", "logs", "-", "+")).match(/^\{.*/gm) ?? []).map((line) => JSON.parse(line)),
  };
}

describe.skipIf(!hasCommand("redis-server")).concurrent("Cog's queue protocol", () => {
  test("starts with python -m, and gives snapshots, uploads, setup logs, errors and a timeout", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    const uploads = await queue.receiver();
    await queue.send("early", { text: "a cat", gate: join(queue.folder, "gate") });
    const worker = queue.python([`${uploads.url}/files/`, "worker-1", "widget", "logs", "3"]);

    const [draft, final] = ["draft", "final"].map((name) => `${uploads.url}/files/${name}.txt`);
    const moment = expect.stringMatching(/^\d{4}-\d\d-\d\dT/);
    await expect
      .poll(() => queue.response("early"))
      .toEqual({
        status: "processing",
        output: [draft],
        logs: ["Drawing a cat"],
        "x-experimental-timestamps": { started_at: moment },
      });
    queue.open("gate");
    expect(await queue.last("early")).toEqual({
      status: "succeeded",
      output: [draft, final],
      logs: ["Drawing a cat"],
      "x-experimental-timestamps": { started_at: moment, completed_at: moment },
    });
    expect(uploads.requests.map(({ bytes }) => `${bytes}`)).toEqual(["draft a cat", "final a cat"]);
    await expect
      .poll(queue.setupLogs)
      .toMatchObject(["Loading weights", "Loaded"].map((line) => ({ stage: "setup", id: "widget", line })));
    expect(await queue.redis.cli("XINFO", "CONSUMERS", "jobs", "jobs")).toMatch(/^name\nworker-1\npending\n0/);

    await queue.send("fault", { text: "fault" });
    await queue.send("slow", { text: "a dog", gate: join(queue.folder, "never") });
    expect(await queue.last("fault")).toMatchObject({
      status: "failed",
      error: expect.stringContaining("cannot draw that"),
    });
    expect(await queue.last("slow")).toMatchObject({ status: "failed", error: expect.stringContaining("timed out") });
    worker.kill("SIGTERM");
    expect((await worker).exitCode).toBe(0);
  });

  test("exits 1 when setup fails, with the cause in the log queue and no message taken", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    await queue.send("waiting", { text: "a cat" });
    expect((await queue.python(["", "worker-1", "widget", "logs"], { TEST_BREAK_SETUP: "1" })).exitCode).toBe(1);
    expect(JSON.stringify(await queue.setupLogs())).toContain("no weights");
    expect(await queue.redis.cli("XLEN", "jobs")).toBe("1");
    expect(await queue.response("waiting")).toEqual({});
  });

  test("starts with cog worker", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    const cwd = tempFolder({
      "cog.yaml": "predict: predict.ts\n",
      "predict.ts": `import { definePredictor, t } from "cogwheel";
        export default definePredictor({ input: { n: t.number() }, output: t.number(), predict: ({ n }) => n * 2 });`,
    });
    const worker = cog(["worker", "--local", "--queue", "jobs", "--redis", queue.redis.url], { cwd });
    context.onTestFinished(() => void worker.kill("SIGKILL"));
    await queue.send("answer", { n: 21 });
    expect(await queue.last("answer")).toMatchObject({ status: "succeeded", output: 42, logs: [] });
    worker.kill("SIGINT");
    expect((await worker).exitCode).toBe(0);

    const refused = await cog(["worker", "--local", "--queue", "jobs", "--redis", "http://:hunter2@127.0.0.1"], {
      cwd,
    });
    expect(refused).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/^(?!.*hunter2).*Redis URL is not valid/s),
    });
  });

  test("answers a malformed message where it can, and is never blocked by one", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    const { cli } = queue.redis;
    const add = (...fields: string[]) => cli("XADD", "jobs", "*", ...fields);
    await cli("RPUSH", "a-list", "mine");
    await add("value", '{"response_queue": "cut-short", "input": {');
    await add("body", '{"response_queue": "wrong-field", "input": {}}');
    await add("value", `{"response_queue": "deep", "input": ${"[".repeat(5000)}${"]".repeat(5000)}}`);
    await queue.send("bad-input", { lines: "many" });
    await queue.send("list-input", []);
    for (const value of ["", "null", "[]", '{"input":{}}', '{"response_queue":7}']) await add("value", value);
    for (const key of ["a-list", "jobs", "good"]) await queue.send(key, {});
    await queue.worker("a");

    expect(await queue.last("good")).toMatchObject({ status: "succeeded" });
    const keys = ["cut-short", "wrong-field", "deep", "bad-input", "list-input"];
    expect(await Promise.all(keys.map(queue.last))).toMatchObject(
      ["invalid_json", "invalid_json", "json_too_deep", "invalid_input", "invalid_input"].map((error_id) => ({
        status: "failed",
        error_id,
      })),
    );
    expect(await cli("XLEN", "jobs")).toBe("0");
    expect(await cli("LRANGE", "a-list", 0, -1)).toBe("mine");
  });

  test("takes a message only with a free slot, and those of a dead worker up to max_attempts", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    const a = await queue.worker("a", SHORT_LEASE);
    await queue.send("p", { gates: ["p"] }, { id: "p" });
    await queue.send("next", {});
    await expect.poll(() => queue.response("p")).toMatchObject({ output: ["p"] });
    expect(await queue.redis.cli("XPENDING", "jobs", "jobs")).toMatch(/^1\n/);

    await a.stop();
    const b = await queue.worker("b", SHORT_LEASE);
    expect(await queue.last("next")).toMatchObject({ output: ["b"] });
    await expect.poll(() => queue.runs("p")).toEqual(["a", "b"]);
    await b.stop();
    await queue.worker("c", SHORT_LEASE);
    expect(await queue.last("p")).toMatchObject({ status: "failed", error_id: "attempts_exhausted" });
  });

  test("answers across a restart of Redis, a trimmed stream and a worker's stop, and continues a trace", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    const collector = await queue.receiver();
    const otlp = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" };
    const a = await queue.worker("a", { OTEL_SERVICE_NAME: "worker", ...otlp });
    const traceparent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    await queue.send("p", { gates: ["p"] }, { traceparent });
    await expect.poll(() => queue.response("p")).toMatchObject({ output: ["p"] });
    await queue.redis.stop();
    queue.open("p");
    await expect.poll(a.log).toContain("Cannot write");
    await queue.redis.start();
    expect(await queue.last("p")).toMatchObject({ output: ["p", "a"] });

    await queue.send("q", { gates: ["q"] });
    await expect.poll(() => queue.response("q")).toMatchObject({ output: ["q"] });
    await queue.redis.cli("XTRIM", "jobs", "MAXLEN", 0);
    await expect.poll(() => queue.redis.cli("XPENDING", "jobs", "jobs")).toMatch(/^0/);
    const exited = a.stop("SIGTERM");
    await expect.poll(a.log).toContain("Shutting down");
    queue.open("q");
    expect(await exited).toBe(0);
    expect(await queue.response("q")).toMatchObject({ status: "succeeded" });
    const [, traceId, parentSpanId] = traceparent.split("-");
    const spans = collector.requests.flatMap(({ json }) => json.resourceSpans[0].scopeSpans[0].spans);
    expect(spans).toContainEqual(expect.objectContaining({ name: "prediction", traceId, parentSpanId }));
  });

  test("feeds a fleet", async (context) => {
    const { expect } = context;
    const queue = await startQueue(context);
    const a = await queue.worker("a", { COG_REDIS_URL: queue.redis.url });
    await queue.send("p", { lines: 1 }, { id: "p" });
    expect(await queue.last("p")).toMatchObject({ status: "succeeded", logs: ["line 0 of a"] });
    expect(await a.result("p")).toMatchObject({ output: ["a"] });
  });
});
