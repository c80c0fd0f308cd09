import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { isRunning, processState } from "../support/processes.ts";
import { startServer, tempFolder } from "../support/server.ts";
import { mock, type Toolbox, toolbox } from "./toolbox.ts";

const probes = async (server: Toolbox) => [
  (await server.request("GET", "/livez")).status,
  (await server.request("GET", "/readyz")).status,
];

describe("setup", () => {
  test("the port is open during setup, and says so", async () => {
    const GATES = tempFolder({ "hold-setup": "" });
    const ready = join(GATES, "run/ready");
    const server = await toolbox("Toolbox", { env: { GATES, COG_READINESS_FILE: ready }, until: "STARTING" });
    await expect
      .poll(async () => (await server.health("STARTING")).setup)
      .toMatchObject({ status: "starting", logs: "setting up\n" });
    await expect.poll(async () => (await server.request("GET", "/openapi.json?early")).status).toBe(200);
    expect(await server.request("POST", "/predictions", {})).toMatchObject({
      status: 503,
      body: { error_id: "not_ready" },
    });
    expect((await server.predict({ text: 1 })).error_id).toBe("invalid_input");
    expect((await server.request("GET", "/openapi.json")).status).toBe(503);
    expect([...(await probes(server)), existsSync(ready)]).toEqual([200, 503, false]);

    server.open("release-setup");
    expect((await server.health("READY")).setup).toMatchObject({
      status: "succeeded",
      completed_at: expect.any(String),
    });
    expect([...(await probes(server)), existsSync(ready)]).toEqual([200, 200, true]);
    await server.stop("SIGTERM");
    expect(existsSync(ready)).toBe(false);
  });

  test("a failed setup stays failed, with its traceback", async () => {
    const server = await toolbox("Toolbox", {
      env: { GATES: tempFolder({ "fail-setup": "" }) },
      until: "SETUP_FAILED",
    });
    expect((await server.health("SETUP_FAILED")).setup.logs).toMatch(
      /^setting up\nTraceback[\s\S]*RuntimeError: no weights/,
    );
    expect(await server.request("POST", "/predictions", {})).toMatchObject({
      status: 503,
      body: { error_id: "setup_failed" },
    });
    expect(await probes(server)).toEqual([503, 503]);
    expect(await server.stop("SIGTERM")).toBe(0);
  });

  test.each([
    [{ COG_SETUP_TIMEOUT: "0.3" }, "Setup timed out after 0.3 seconds"],
    [{ COG_PYTHON: "/no/such/python" }, "Cannot start /no/such/python"],
  ])("setup fails with %o", async (env, reason) => {
    const server = await toolbox("Toolbox", {
      env: { GATES: tempFolder({ "hold-setup": "" }), ...env },
      until: "SETUP_FAILED",
    });
    expect((await server.health("SETUP_FAILED")).setup.logs).toContain(reason);
  });

  test("a bad setting stops the server and names the fix", async () => {
    await expect(toolbox("Toolbox", { env: { COG_WORKERS: "many" } })).rejects.toThrow(
      'COG_WORKERS is "many". It must be a whole number, at least 1.',
    );
  });

  test("the model's own health check shows while it fails, and stops nothing", async () => {
    const server = await toolbox();
    server.open("sick");
    expect((await server.health("UNHEALTHY")).user_healthcheck_error).toBe(
      "Healthcheck failed: user-defined healthcheck returned False",
    );
    expect(await probes(server)).toEqual([200, 503]);
    expect((await server.predict()).status).toBe("succeeded");
    rmSync(join(server.gates, "sick"));
    await server.health("READY");
  });

  const ipv6 = Object.values(networkInterfaces()).some((addresses) =>
    addresses?.some(({ address }) => address === "::1"),
  );
  test.for(["localhost", "::1"])("it listens on %s", async (host, { skip }) => {
    skip(host === "::1" && !ipv6, "this machine has no IPv6 loopback");
    expect((await (await toolbox("Toolbox", { args: ["--host", host] })).predict()).status).toBe("succeeded");
  });
});

describe("supervision", () => {
  test("a worker that dies fails its prediction with the reason, and queued ones go on", async () => {
    const server = await toolbox("Toolbox", { args: ["--queue-size", "9"] });
    await server.begin("first");
    for (const action of ["exit", "echo", "kill", "segfault"]) await server.submit(action, { action });
    await server.submit("last");
    server.open("first");
    expect(await server.result("exit")).toMatchObject({
      error_id: "worker_crashed",
      error: "Worker crashed: the worker exited with code 7. Its last output:\nlast words",
    });
    expect((await server.result("kill")).error).toMatch(/SIGKILL, which usually means that it ran out of memory/);
    expect((await server.result("segfault")).error).toMatch(/SIGSEGV[\s\S]*toolbox\.py/);
    for (const id of ["echo", "last"]) expect((await server.result(id)).status).toBe("succeeded");
  });

  test("a crash loop ends in DEFUNCT, and fails what was queued", async () => {
    const server = await toolbox("Toolbox", { args: ["--queue-size", "9"], env: { COG_MAX_RESTARTS: "2" } });
    await server.begin("first");
    await server.submit("crash", { action: "exit" });
    await server.submit("queued");
    server.open("fail-setup");
    server.open("first");
    expect(await server.result("queued")).toMatchObject({ status: "failed", error_id: "defunct" });
    await server.health("DEFUNCT");
    expect(await probes(server)).toEqual([503, 503]);
    expect((await server.predict()).error).toMatch(/keep dying.*no weights/);
    expect((await server.predict({}, { id: "queued" })).status).toBe("failed");
  });

  test("a model that crashes on every prediction is a crash loop too", async () => {
    const server = await toolbox("Toolbox", { args: ["--queue-size", "9"], env: { COG_MAX_RESTARTS: "1" } });
    for (const action of ["exit", "echo", "exit", "exit"]) expect((await server.predict({ action })).id).toBeDefined();
    await server.health("DEFUNCT");
  });

  test("a worker that polled between quick predictions goes to sleep when they stop", async () => {
    const server = await toolbox("Toolbox", { env: { COG_BUSY_POLL: "0.05" } });
    const [worker] = (await server.predict({ action: "spawn" })).output;
    for (let round = 0; round < 10; round++) await server.predict();
    await expect.poll(() => processState(worker)).toBe("S");
  });

  test("cancel replaces a worker that is stuck in a native call", async () => {
    const server = await toolbox("Toolbox", { args: ["--cancel-grace", "0.1", "--queue-size", "1"] });
    await server.begin("stuck", { action: "stuck" });
    await server.cancel("stuck");
    expect((await server.result("stuck")).status).toBe("canceled");
    expect((await server.predict()).status).toBe("succeeded");
  });

  test("predict_timeout stops a busy JavaScript loop", async () => {
    const args = ["--predict-timeout", "1", "--cancel-grace", "0.1", "--queue-size", "1"];
    const server = await toolbox("", { predict: "busy.ts", args });
    expect(await server.predict({ spin: true })).toMatchObject({ status: "failed", error_id: "predict_timeout" });
    expect((await server.predict()).status).toBe("succeeded");
  });

  test("the neighbours of a forced cancel fail, and are told why", async () => {
    const server = await toolbox("Concurrent", { args: ["--cancel-grace", "0.1"], env: { COG_MAX_CONCURRENCY: "2" } });
    await server.begin("neighbour", { gate: "a" });
    await server.begin("stuck", { gate: "b", block: true });
    await server.cancel("stuck");
    expect(await server.result("neighbour")).toMatchObject({ error_id: "worker_replaced", logs: "waiting for a\n" });
    expect((await server.result("stuck")).status).toBe("canceled");
  });

  test.each(["SIGKILL", "SIGTERM"] as const)("after %s, no worker, child or temporary file is left", async (signal) => {
    const TMPDIR = tempFolder();
    const server = await toolbox("Toolbox", { env: { TMPDIR, COG_SHUTDOWN_TIMEOUT: "0.1" } });
    const pids: number[] = (await server.predict({ action: "spawn" })).output;
    await server.begin("stuck", { action: "stuck" });
    expect(pids.filter(isRunning)).toHaveLength(2);
    await server.stop(signal);
    await expect.poll(() => [...pids.filter(isRunning), ...readdirSync(TMPDIR)]).toEqual([]);
  });
});

describe("shutdown", () => {
  test("SIGTERM stops intake, finishes the work and its webhooks, and exits 0", async () => {
    const hooks = await mock((_, response) => response.writeHead(hooks.requests.length < 3 ? 503 : 200).end());
    const server = await toolbox("Toolbox", { args: ["--queue-size", "2"] });
    await server.begin("running");
    await server.submit("queued", {}, { webhook: hooks.url, webhook_events_filter: ["completed"] });
    const waiting = server.predict({}, { id: "sync" });
    await expect.poll(async () => (await server.get("sync")).status).toBe("starting");
    const exit = server.stop("SIGTERM");
    await expect.poll(() => probes(server)).toEqual([200, 503]);
    expect((await server.predict()).error_id).toBe("shutting_down");
    server.open("running");
    expect((await waiting).status).toBe("succeeded");
    expect(await exit).toBe(0);
    expect(hooks.requests.map(({ json }) => json.status)).toEqual(["succeeded", "succeeded", "succeeded"]);
  });

  test("a large reply leaves whole, also when SIGTERM follows POST /shutdown", async () => {
    const server = await toolbox();
    const reply = server.predict({ action: "large", text: "go" });
    await server.health("BUSY");
    await server.request("POST", "/shutdown");
    await expect.poll(server.log).toContain("Shutting down");
    const exit = server.stop("SIGTERM");
    server.open("go");
    expect([(await reply).output.length, await exit]).toEqual([30_000_000, 0]);
  });

  test("what outlasts the bound is failed, and its webhook says so", async () => {
    const hooks = await mock();
    const server = await toolbox("Toolbox", { env: { COG_SHUTDOWN_TIMEOUT: "0.1" } });
    await server.begin("endless", undefined, { webhook: hooks.url, webhook_events_filter: ["completed"] });
    expect(await server.stop("SIGTERM")).toBe(0);
    expect(hooks.requests.map(({ json }) => json.error_id)).toEqual(["shutting_down"]);
  });

  test("--await-explicit-shutdown ignores SIGTERM until POST /shutdown", async () => {
    const server = await toolbox("Toolbox", { args: ["--await-explicit-shutdown", "true"] });
    process.kill(server.pid, "SIGTERM");
    await expect.poll(server.log).toContain("Ignoring SIGTERM");
    expect((await server.predict()).status).toBe("succeeded");
    expect(await server.request("POST", "/shutdown")).toMatchObject({ status: 200, body: {} });
    expect(await server.exited).toBe(0);
  });
});

test("hot reload swaps the model and its schema, drops no request, and outlasts a broken edit", async () => {
  const source = (version: number, more = "") => `def predict(${more}) -> int:\n    return ${version}\n`;
  const cwd = tempFolder({ "predict.py": "def predict(:\n" });
  const edit = (text: string) => writeFileSync(join(cwd, "predict.py"), text);
  const args = ["--watch", "--queue-size", "8"];
  const server = await startServer({ cwd, predict: "predict.py:predict", args, until: "SETUP_FAILED" });
  onTestFinished(async () => void (await server.stop()));
  edit(source(1));
  await server.health("READY");

  const outputs: unknown[] = [];
  const callers = [1, 2, 3].map(async () => {
    while (!outputs.includes(3)) outputs.push((await server.predict()).output);
  });
  edit(source(2, "added: int = 0"));
  await expect.poll(() => outputs.at(-1)).toBe(2);
  expect((await server.request("GET", "/openapi.json")).body.components.schemas.Input.properties).toHaveProperty(
    "added",
  );

  edit("def predict(:\n");
  const reload = async () => (await server.request("GET", "/health-check")).body.reload;
  await expect.poll(reload).toMatchObject({ status: "failed", logs: expect.stringContaining("SyntaxError") });
  expect((await server.predict()).output).toBe(2);

  edit(source(3));
  await Promise.all(callers);
  expect(outputs.filter((output) => typeof output !== "number")).toEqual([]);
  expect(await reload()).toBeUndefined();
});
