import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { tempFolder } from "../support/server.ts";
import { openToolbox, type Toolbox, toolbox } from "./toolbox.ts";

describe("predictions", () => {
  let server: Toolbox;
  beforeAll(async () => {
    server = await openToolbox("Toolbox", { train: "toolbox.py:train", env: { COG_MAX_LOG_BYTES: "2KiB" } });
  });
  afterAll(() => server.stop());

  test("a sync POST answers with the whole prediction", async () => {
    const moment = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+\+00:00$/);
    expect(await server.predict({ text: "héllo\n", unknown: 1 })).toEqual({
      id: expect.stringMatching(/^pred_[0-9a-f]{32}$/),
      status: "succeeded",
      input: { text: "héllo\n" },
      output: "héllo\n",
      error: null,
      logs: "",
      metrics: { predict_time: expect.any(Number) },
      created_at: moment,
      started_at: moment,
      completed_at: moment,
    });
  });

  test("the slot is free by the time that its caller hears back", async () => {
    for (let round = 0; round < 200; round++) expect((await server.predict()).status).toBe("succeeded");
  });

  test("an exception fails that prediction alone, and its traceback is in the logs", async () => {
    const failed = await server.predict({ action: "fail", text: "cancelled by me" });
    expect(failed).toMatchObject({
      status: "failed",
      error: "Prediction failed: ValueError: cancelled by me",
      error_id: "model_error",
    });
    expect(failed.logs).toMatch(/^about to fail\nTraceback[\s\S]*toolbox\.py/);
    expect(await server.predict()).toMatchObject({ status: "succeeded", logs: "" });
  });

  test("output of subprocesses and native code goes to the prediction that made it", async () => {
    for (let round = 0; round < 20; round++) {
      const { logs } = await server.predict({ action: "native" });
      expect(logs.split("\n").sort()).toEqual(["", "from a subprocess", "from native code"]);
    }
  });

  test("a progress bar leaves only its last drawing", async () => {
    expect((await server.predict({ action: "progress" })).logs).toBe("19999/19999\n");
  });

  test("logs past the limit are cut in the middle, with a mark", async () => {
    const { logs } = await server.predict({ action: "flood" });
    expect(logs).toMatch(
      /^line 0\n[\s\S]*\n\[46842 bytes of logs cut here; COG_MAX_LOG_BYTES is 2048\]\n[\s\S]*line 4999\n$/,
    );
  });

  test("metrics nest, add up and keep their types", async () => {
    const { text } = await server.request("POST", "/predictions", { input: { action: "metrics" } });
    expect(text).toContain(
      '"metrics":{"timing":{"load":1.0},"tokens":4611686018427387905,"steps":["a"],"predict_time":',
    );
  });

  test("the request's context reaches the model", async () => {
    expect((await server.predict({ action: "context" }, { context: { team: "a" } })).output).toEqual({ team: "a" });
  });

  test("an async request is answered at once, and a busy server refuses the next", async () => {
    const accepted = await server.submit("slow", { action: "wait", text: "slow" });
    expect([accepted.status, accepted.body.status, accepted.headers.get("location")]).toEqual([
      202,
      "starting",
      "/predictions/slow",
    ]);
    await server.health("BUSY");
    const refused = await server.request("POST", "/predictions", {});
    expect([refused.status, refused.body]).toEqual([
      409,
      { status: "failed", error: "At capacity - all prediction slots busy", error_id: "at_capacity" },
    ]);
    expect((await server.request("GET", "/readyz")).status).toBe(200);
    server.open("slow");
    expect(await server.result("slow")).toMatchObject({ status: "succeeded", output: "slow" });
  });

  test("an id runs once, however often and however it is sent", async () => {
    const input = { action: "wait", text: "once" };
    await server.begin("once");
    const joined = server.request("PUT", "/predictions/once", { input });
    expect(await server.submit("once", input)).toMatchObject({ status: 202, body: { status: "processing" } });
    server.open("once");
    const first = await joined;
    expect(first.body.status).toBe("succeeded");
    for (const [method, path] of [
      ["PUT", "/predictions/once"],
      ["POST", "/predictions"],
    ] as const) {
      const again = await server.request(
        method,
        path,
        '{ "input": {"text": "\\u006fnce", "action": "wait"}, "id": "once" }',
      );
      expect(again.text).toBe(first.text);
    }
    expect(await server.submit("once", { text: "other" })).toMatchObject({
      status: 422,
      body: { error_id: "id_conflict" },
    });
    expect(server.runs().filter((run) => run === "wait once")).toHaveLength(1);
  });

  test("Prefer: wait gives the result if it comes in time, and 202 if not", async () => {
    const put = (wait: string) =>
      server.request("PUT", "/predictions/w", { input: { action: "wait", text: "w" } }, { prefer: `wait=${wait}` });
    expect(await put("0.05")).toMatchObject({ status: 202, body: { status: "processing" } });
    server.open("w");
    expect(await put("50")).toMatchObject({ status: 200, body: { status: "succeeded" } });
  });

  test("cancel interrupts the model and frees the slot", async () => {
    await server.begin("canceled");
    expect(await server.cancel("canceled")).toMatchObject({ status: 200, body: {} });
    expect(await server.result("canceled")).toMatchObject({ status: "canceled", logs: "waiting\n" });
    expect((await server.cancel("canceled")).status).toBe(404);
    expect((await server.cancel("unknown")).status).toBe(404);
    expect((await server.predict()).status).toBe("succeeded");
  });

  test("a model that catches the cancel and returns has succeeded", async () => {
    await server.begin("swallowed", { action: "swallow" });
    await server.cancel("swallowed");
    expect(await server.result("swallowed")).toMatchObject({ status: "succeeded", output: "partial" });
  });

  test.each([
    ["POST", "canceled", "/predictions"],
    ["PUT", "succeeded", "/predictions/left-PUT"],
  ])("a sync %s whose caller leaves ends as %s", async (method, status, path) => {
    const id = `left-${method}`;
    const caller = new AbortController();
    const call = server
      .send(method, path, { id, input: { action: "wait", text: id } }, {}, caller.signal)
      .catch(() => {});
    await expect.poll(async () => (await server.get(id)).logs).toBe("waiting\n");
    caller.abort();
    await call;
    if (method === "PUT")
      await server.request("GET", `/predictions/${id}`, undefined, { prefer: "wait=0.1" }).then(() => server.open(id));
    expect((await server.result(id)).status).toBe(status);
  });

  test("an id is never a path", async () => {
    const id = "../../etc/x é";
    expect((await server.predict({}, { id })).id).toBe(id);
    expect((await server.get(encodeURIComponent(id))).status).toBe("succeeded");
  });

  test("trainings have their own schema, method and list", async () => {
    expect((await server.request("POST", "/trainings", { input: {} })).body.detail[0].loc).toEqual([
      "body",
      "input",
      "rounds",
    ]);
    expect((await server.request("PUT", "/trainings/t1", { input: { rounds: 2 } })).body.output).toBe("trained 2");
    expect((await server.request("GET", "/trainings")).body).toMatchObject({ results: [{ id: "t1" }], next: null });
    expect((await server.request("GET", "/")).body.trainings_url).toBe("/trainings");
  });

  test("the list is paged, newest first", async () => {
    for (const id of ["a", "b", "c"]) await server.predict({}, { id });
    const first = (await server.request("GET", "/predictions?limit=2")).body;
    const second = (await server.request("GET", `/predictions?limit=1&cursor=${first.next}`)).body;
    expect([...first.results, ...second.results].map(({ id }) => id)).toEqual(["c", "b", "a"]);
    expect((await server.request("GET", "/predictions?limit=0")).status).toBe(422);
  });

  test.each([
    ["{", 400, "invalid_json"],
    ["", 400, "invalid_json"],
    [new Uint8Array([0x7b, 0x22, 0xe9, 0x22, 0x3a, 0x31, 0x7d]), 400, "invalid_json"],
    [`{"input":{"text":${"[".repeat(100_000)}`, 400, "json_too_deep"],
    ["[]", 422, "invalid_request"],
    ['{"id":5}', 422, "invalid_request"],
    ['{"id":"a\\nb"}', 422, "invalid_request"],
    ['{"id":".."}', 422, "invalid_request"],
    ['{"webhook":"ftp://localhost/"}', 422, "invalid_request"],
    ['{"webhook_events_filter":["done"]}', 422, "invalid_request"],
    ['{"context":{"a":1}}', 422, "invalid_request"],
    ['{"input":5}', 422, "invalid_input"],
  ])("bad body %# is refused", async (body, status, error_id) => {
    expect(await server.request("POST", "/predictions", body)).toMatchObject({ status, body: { error_id } });
  });

  test("wrong ids, types, methods and routes are told apart", async () => {
    expect((await server.request("PUT", "/predictions/x", { id: "y" })).body.detail).toEqual([
      { loc: ["body", "id"], msg: "prediction ID must match the ID supplied in the URL", type: "value_error" },
    ]);
    expect((await server.request("POST", "/predictions", "{}", { "content-type": "text/plain" })).status).toBe(415);
    expect((await server.request("DELETE", "/predictions")).headers.get("allow")).toBe("POST, GET");
    expect((await server.request("GET", "/nothing")).body.error_id).toBe("not_found");
    expect((await server.request("POST", "/predictions")).body.status).toBe("succeeded");
  });

  const body = '{\r\n\t"input": {\r\n"text": "é"}}';
  test.each([
    ["a BOM", Buffer.from(`\uFEFF${body}`)],
    ["UTF-16 LE", Buffer.from(`\uFEFF${body}`, "utf16le")],
    ["UTF-16 BE", Buffer.from(`\uFEFF${body}`, "utf16le").swap16()],
  ])("a body with %s is read as a clean one", async (_, bytes) => {
    expect((await server.request("POST", "/predictions", bytes)).body.output).toBe("é");
  });

  test("inputs and outputs over 6 MiB pass through whole", async () => {
    const text = "é".repeat(4_000_000);
    expect((await server.predict({ text })).output === text).toBe(true);
  });
});

describe("inputs", () => {
  let server: Toolbox;
  beforeAll(async () => {
    server = await openToolbox("typed");
  });
  afterAll(() => server.stop());

  test("every bad field is named", async () => {
    const { status, body } = await server.request("POST", "/predictions", {
      input: { ratio: "1", size: "huge", code: "A1", tags: ["a", 2], either: [] },
    });
    expect(status).toBe(422);
    expect(Object.fromEntries(body.detail.map(({ loc, msg }: any) => [loc.join(" "), msg]))).toEqual({
      "body input count": "Field required",
      "body input ratio": "must be number",
      "body input size": 'must be one of "small", "large"',
      "body input code": expect.stringContaining("must match pattern"),
      "body input tags/1": "must be string",
      "body input either": "must be integer or string",
    });
  });

  test("64-bit integers and whole floats survive in both directions", async () => {
    const { text } = await server.request(
      "POST",
      "/predictions",
      '{"input":{"count":1,"ratio":2.0,"seed":18446744073709551615}}',
    );
    expect(text).toContain('"input":{"count":1,"ratio":2.0,"seed":18446744073709551615}');
    expect(text).toMatch(/"output":\{"count": ?1, ?"ratio": ?2\.0, ?"seed": ?18446744073709551615,/);
    expect((await server.request("GET", "/openapi.json")).text).toContain('"default":1.0');
  });

  test("null is accepted for any optional input", async () => {
    const { output } = await server.predict({ count: 1, seed: null, size: null, either: null });
    expect(output).toMatchObject({ seed: null, size: "small", either: 0 });
    expect((await server.predict({ count: null })).error_id).toBe("invalid_input");
  });

  test("the schema has Cog's shape", async () => {
    const { schemas } = (await server.request("GET", "/openapi.json")).body.components;
    expect(schemas.Input.required).toEqual(["count"]);
    expect(schemas.Input.properties.count).toEqual({
      title: "Count",
      type: "integer",
      minimum: 1,
      maximum: 10,
      "x-order": 0,
    });
    expect(schemas.Input.properties.size).toEqual({
      allOf: [{ $ref: "#/components/schemas/size" }],
      default: "small",
      "x-order": 3,
    });
    expect(schemas.size).toEqual({
      title: "size",
      description: "An enumeration.",
      enum: ["small", "large"],
      type: "string",
    });
  });
});

test("COG_OPENAPI_SCHEMA replaces the schema that is served and validated by", async () => {
  const document = {
    openapi: "3.0.2",
    components: { schemas: { Input: { properties: { text: { type: "string", maxLength: 2 } } } } },
  };
  const file = `${tempFolder({ "schema.json": JSON.stringify(document) })}/schema.json`;
  const server = await toolbox("Toolbox", { env: { COG_OPENAPI_SCHEMA: file } });
  expect((await server.request("GET", "/openapi.json")).body).toEqual(document);
  expect((await server.predict({ text: "abc" })).error_id).toBe("invalid_input");
});

test("in train mode, both routes train", async () => {
  const server = await toolbox("Toolbox", { train: "toolbox.py:train", args: ["--x-mode", "train", "--threads", "4"] });
  expect((await server.predict({ rounds: 1 })).output).toBe("trained 1");
  expect((await server.request("POST", "/trainings", { input: { rounds: 2 } })).body.output).toBe("trained 2");
});
