import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { allEvents } from "../support/server.ts";
import { mock, toolbox } from "./toolbox.ts";

test("keys guard every route but the probes, and stay out of the worker", async () => {
  const env = {
    COG_API_KEYS: "old-key, new-key",
    COG_WEBHOOK_SECRET: "whsec_c2lnbmluZw==",
    WEBHOOK_AUTH_TOKEN: "hook-token",
  };
  const server = await toolbox("Toolbox", { env });
  for (const route of [
    "GET /",
    "GET /openapi.json",
    "GET /predictions",
    "POST /predictions",
    "POST /shutdown",
    "GET /metrics",
    "GET /v1/models",
    "GET /livez/x",
  ]) {
    const [method = "", path = ""] = route.split(" ");
    for (const headers of [{}, { authorization: "Bearer old" }, { "x-api-key": "" }] as Record<string, string>[]) {
      expect([route, (await server.request(method, path, undefined, headers)).status]).toEqual([route, 401]);
    }
  }
  for (const path of ["/livez", "/readyz"]) expect((await server.request("GET", path)).status).toBe(200);
  expect((await server.request("GET", "/health-check")).text).not.toContain("setting up");
  expect((await server.request("GET", "/health-check", undefined, { "x-api-key": "old-key" })).text).toContain(
    "setting up",
  );

  const reply = await server.request(
    "POST",
    "/predictions",
    { input: { action: "env" } },
    { authorization: "bearer new-key" },
  );
  expect(reply.body.output).toHaveProperty("PATH");
  expect(reply.text).not.toMatch(/old-key|c2lnbmluZw|hook-token/);
});

test("a page from another origin is refused unless it is listed", async () => {
  const server = await toolbox("Toolbox", { env: { COG_CORS_ORIGINS: "https://app.example/" } });
  const from = (origin: string, method = "POST", more = {}) =>
    server.request(method, "/predictions", undefined, { origin, ...more });
  for (const origin of ["https://other.example", "null", "http://127.0.0.1:1"]) {
    expect(await from(origin)).toMatchObject({ status: 403, body: { error_id: "origin_refused" } });
  }
  expect(server.runs()).toEqual([]);
  expect((await from(server.url)).status).toBe(200);
  expect((await from("https://proxy.example", "POST", { "sec-fetch-site": "same-origin" })).status).toBe(200);
  expect((await from("https://app.example")).headers.get("access-control-allow-origin")).toBe("https://app.example");
  const preflight = await from("https://app.example", "OPTIONS", { "access-control-request-headers": "prefer" });
  expect([preflight.status, preflight.headers.get("access-control-allow-headers")]).toEqual([204, "prefer"]);
});

describe("COG_URL_POLICY=public", () => {
  const env = { COG_URL_POLICY: "public" };

  test("refuses downloads and webhooks to loopback, by address and by name", async () => {
    const inside = await mock();
    const server = await toolbox("read_files", { env });
    for (const host of ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"]) {
      expect((await server.predict({ files: [`http://${host}:${inside.port}/`] })).error).toContain(
        "not a public address",
      );
    }
    expect((await server.predict({ files: [] }, { webhook: inside.url })).error_id).toBe("invalid_request");
    await server.predict({ files: [] }, { webhook: `http://localhost:${inside.port}/` });
    await expect.poll(server.log).toMatch(/Gave up on a webhook: .* not a public address/);
    expect(inside.requests).toEqual([]);
  });

  test("refuses uploads to loopback", async () => {
    const inside = await mock();
    const server = await toolbox("write_files", { env });
    const { error } = await server.predict(
      { texts: ["a"] },
      { output_file_prefix: `http://localhost:${inside.port}/` },
    );
    expect([error, inside.requests]).toEqual([expect.stringContaining("not a public address"), []]);
  });
});

test("a secret shows in no reply, event, webhook, error or log", async () => {
  const hooks = await mock();
  const server = await toolbox();
  const secret = "hunter2-very-private";
  const stream = await server.stream({ action: "leak", text: "go", secret }, { id: "leak", webhook: hooks.url });
  await expect.poll(async () => (await server.get("leak")).logs).toContain("native");
  server.open("go");
  const shown = (await allEvents(stream)).map((event) => event.text);
  expect(await server.get("leak")).toMatchObject({
    input: { secret: "**********" },
    error: "Prediction failed: ValueError: bad key **********",
    logs: expect.stringMatching(/native \*{10}\n/),
  });
  for (const body of [`{"input":{"secret":"${secret}",}}`, `{"input":{"secret":["${secret}"]}}`, `{"a":${secret}}`]) {
    shown.push((await server.request("POST", "/predictions", body)).text);
  }
  shown.push((await server.request("GET", "/predictions")).text);
  await server.stop("SIGTERM");
  expect([...shown, ...hooks.requests.map(({ bytes }) => `${bytes}`), server.log()].join()).not.toMatch(/hunt|private/);
});

test("a secret that a subprocess prints late is masked in the next caller's logs", async () => {
  const server = await toolbox();
  await server.predict({ action: "late", secret: "hunter2" });
  await server.begin("next");
  server.open("late");
  await expect.poll(async () => (await server.get("next")).logs).toBe("waiting\nlate **********\n");
});

test("a pattern that backtracks cannot stop the server", async () => {
  const server = await toolbox("words");
  expect((await server.predict({ text: `${"a".repeat(60)}!` })).error_id).toBe("invalid_input");
  expect((await server.predict({ text: "a few plain words" })).status).toBe("succeeded");
});

test("a client that stops reading is cut off, and holds up no shutdown", async () => {
  const server = await toolbox("Toolbox", { env: { COG_CLIENT_TIMEOUT: "0.2" } });
  server.open("go");
  const response = await server.send("POST", "/predictions", { input: { action: "large", text: "go" } });
  expect(await server.stop("SIGTERM")).toBe(0);
  await expect(response.text()).rejects.toThrow();
});

test("a body that is too large, and a client that stalls, get a quick refusal", async () => {
  const server = await toolbox("Toolbox", { env: { COG_MAX_BODY_BYTES: "1KiB", COG_CLIENT_TIMEOUT: "0.5" } });
  const raw = (request: string) => {
    const socket = connect(server.port, "127.0.0.1");
    socket.write(`POST /predictions HTTP/1.1\r\nHost: x\r\nConnection: close\r\n${request}`);
    return text(socket);
  };
  const replies = await Promise.all([
    raw("Content-Length: 9999999\r\n\r\n"),
    raw(`Transfer-Encoding: chunked\r\n\r\n800\r\n${"x".repeat(2048)}\r\n`),
    raw("Content-Length: 10\r\n\r\n{"),
    raw("X-Never-Ends: "),
  ]);
  expect(replies.map((reply) => reply.split(" ")[1])).toEqual(["413", "413", "408", "408"]);
  expect((await server.predict({ text: "x".repeat(5_000_000) })).error_id).toBe("body_too_large");
  expect((await server.predict()).status).toBe("succeeded");
});

test("the server's log is JSON lines with the prediction's id", async () => {
  const server = await toolbox();
  await server.predict({ action: "fail" }, { id: "logged" });
  await server.stop("SIGTERM");
  const lines = server
    .log()
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(
    expect.objectContaining({ message: "about to fail", source: "stdout", prediction_id: "logged" }),
  );
  expect(lines).toContainEqual(
    expect.objectContaining({ message: "Prediction failed", prediction_id: "logged", error_id: "model_error" }),
  );
});
