// Loading, setup, health checks, training and shutdown.
import { setTimeout as sleep } from "node:timers/promises";
import { ASYNC, type Caller, SSE } from "../caller.ts";
import { eventually } from "../outside.ts";
import { containing, type Group, NO_EVENTS, situation, worded } from "../situation.ts";

const health = (server: Caller) => server.request("GET", "/health-check");
const train = (body: object, headers?: Record<string, string>) => (server: Caller) =>
  server.request("POST", "/trainings", body, headers);
const checked = (state: string) => async (server: Caller) => {
  await server.predict({ state });
  // Cog frees the slot after it replies.
  return eventually(async () => {
    const { status, user_healthcheck_error } = await server.health();
    return status !== "BUSY" && { status, user_healthcheck_error };
  });
};

const groups: Group[] = [
  {
    name: "a plain function",
    predict: "lifecycle.py:predict",
    situations: [
      situation("a prediction", (server) => server.predict({ text: "b" })),
      situation("POST /shutdown", async (server) => [await server.request("POST", "/shutdown"), await server.exit()]),
    ],
  },
  {
    name: "a class with no base",
    predict: "lifecycle.py:Plain",
    env: ({ url }) => ({ COG_WEIGHTS: `${url}/weights.tar` }),
    args: () => ["--await-explicit-shutdown", "true", "--threads", "4"],
    situations: [
      situation("COG_WEIGHTS reaches setup", (server) => server.predict()),
      situation("--await-explicit-shutdown ignores SIGTERM", async (server) => {
        server.signal("SIGTERM");
        await server.health();
        return server.predict();
      }),
      situation(
        "but not SIGINT",
        (server) => {
          server.signal("SIGINT");
          return server.exit();
        },
        { sigint: { "": ["SIGINT", 0] } },
      ),
    ],
  },
  {
    name: "--await-explicit-shutdown false",
    predict: "hello.py:Predictor",
    args: () => ["--await-explicit-shutdown", "false"],
    situations: [
      situation(
        "SIGTERM",
        async (server) => {
          server.signal("SIGTERM");
          await (server.name === "ours" ? server.exit() : sleep(500));
          return { listening: await server.listening() };
        },
        { "await-false": { listening: [true, false] } },
      ),
    ],
  },
  {
    name: "during setup",
    predict: "lifecycle.py:SlowSetup",
    env: ({ gate }) => ({ GATE: gate }),
    until: "STARTING",
    situations: [situation("the health check", (server) => server.outside.reached().then(() => health(server)))],
  },
  {
    name: "after a failed setup",
    predict: "lifecycle.py:FailedSetup",
    until: "SETUP_FAILED",
    situations: [
      situation("the health check", health, {
        "setup-logs": {
          "body.setup.logs": [containing("RuntimeError: no weights"), containing("loading weights\nTraceback")],
        },
      }),
      situation("a prediction", (server) => server.predict(), {
        "error-wording": {
          "body.error": [
            containing("Setup has not finished yet. Wait"),
            containing("Setup has not finished yet. It failed"),
          ],
        },
      }),
      situation("events", (server) => server.predict({}, {}, SSE), {
        "events-for-all": { "": [NO_EVENTS, { code: 503, body: { error_id: "setup_failed" } }] },
      }),
      situation("the OpenAPI document", (server) => server.request("GET", "/openapi.json"), {
        "error-wording": {
          body: [{ error: "OpenAPI schema not available" }, { status: "failed", error_id: "setup_failed" }],
        },
      }),
    ],
  },
  {
    name: "COG_SETUP_TIMEOUT",
    predict: "lifecycle.py:SlowSetup",
    env: ({ gate }) => ({ GATE: gate, COG_SETUP_TIMEOUT: "1" }),
    until: "SETUP_FAILED",
    situations: [
      situation("its report", async (server) => (await server.health()).setup, {
        "error-wording": { logs: ["worker setup timed out", containing("Setup timed out")] },
      }),
    ],
  },
  {
    name: "a model's own health check",
    predict: "lifecycle.py:Checked",
    situations: [
      situation("returns True", checked("well")),
      situation("returns None", checked("silent")),
      situation("returns False", checked("ill")),
      situation("raises", checked("raises")),
    ],
  },
  {
    name: "training",
    predict: "hello.py:Predictor",
    train: "training.py:train",
    args: () => ["--x-mode", "train"],
    situations: [
      situation("the index of routes", (server) => server.request("GET", "/"), {
        "docs-url": { "body.docs_url": ["/docs", "/playground"] },
      }),
      situation("a training", train({ input: { epochs: 2 } })),
      situation("an async training", train({ input: { epochs: 2 } }, ASYNC)),
      situation(
        "invalid input",
        train({ input: { epochs: 0 } }),
        worded("0 is less than the minimum of 1", "must be >= 1"),
      ),
      situation("events", train({ input: { epochs: 1 } }, SSE), {
        "events-for-all": {
          "": [NO_EVENTS, { code: 200, body: [{ start: {} }, { completed: { status: "succeeded" } }] }],
        },
      }),
      situation("a PUT with another id", (server) => server.request("PUT", "/trainings/a", { id: "b" })),
      situation("a cancel of an unknown id", (server) => server.request("POST", "/trainings/unknown/cancel"), {
        "error-summary": { "body.error": [undefined, containing("No prediction has this ID")] },
      }),
      situation("a training sent to /predictions", (server) => server.predict({ epochs: 1 }), {
        "train-mode": { "body.output.weights": [containing(btoa("None epochs")), containing(btoa("1 epochs"))] },
      }),
    ],
  },
  {
    name: "a trainer class",
    train: "training.py:Trainer",
    args: () => ["--x-mode", "train"],
    until: { cog: "SETUP_FAILED", ours: "READY" },
    situations: [
      situation("its setup", async (server) => (await server.health()).status, {
        "trainer-class": { "": ["SETUP_FAILED", "READY"] },
      }),
    ],
  },
  {
    name: "SIGTERM during a sync prediction",
    predict: "running.py:Predictor",
    situations: [
      situation("the reply and the exit code", async (server) => {
        const reply = server.predict({ action: "waits", gate: server.outside.gate });
        await server.outside.reached();
        server.signal("SIGTERM");
        await sleep(300);
        server.outside.open();
        return [await reply, await server.exit()];
      }),
    ],
  },
  {
    name: "a shutdown during an async prediction",
    predict: "running.py:Predictor",
    situations: [
      situation(
        "its webhook, which needs a second try",
        async (server) => {
          await server.predict(
            { action: "waits", gate: server.outside.gate },
            server.hook(["completed"], "/status/503,200"),
            ASYNC,
          );
          await server.outside.reached();
          await server.request("POST", "/shutdown");
          await sleep(500);
          server.outside.open();
          return { exit: await server.exit(), delivered: server.outside.received("POST").length === 2 };
        },
        { "shutdown-drains": { delivered: [false, true] } },
      ),
    ],
  },
];

export default groups;
