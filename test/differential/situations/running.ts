// Logs, metrics, errors, cancellation and concurrency.
import { setTimeout as sleep } from "node:timers/promises";
import { ASYNC, type Caller } from "../caller.ts";
import { containing, failed, type Group, invalid, situation, succeeded } from "../situation.ts";

const doing = (action: string) => (server: Caller) => server.predict({ action });

/** Starts a sync prediction, does something while it stands at the gate, then lets it go on. */
async function during(server: Caller, id: string, input: object, meanwhile: (input: object) => Promise<unknown>) {
  const gated = { ...input, gate: server.outside.gate };
  const first = server.request("PUT", `/predictions/${id}`, { input: gated });
  await server.outside.reached();
  const second = await meanwhile(gated);
  server.outside.open();
  return { first: await first, second };
}

const canceling = (id: string, input: object) => (server: Caller) => during(server, id, input, () => server.cancel(id));

const sync: Group = {
  name: "a sync model",
  predict: "running.py:Predictor",
  situations: [
    situation("stdout and stderr", doing("prints"), {
      "more-logs": { "body.logs": ["step 1\nwarning\n", "step 1\nwarning\nno newline"] },
    }),
    situation("the logging module", doing("logs")),
    situation("a subprocess's output", doing("subprocess"), {
      "more-logs": { "body.logs": ["", "from a subprocess\n"] },
    }),
    situation("a progress bar", doing("progress"), {
      "progress-bars": { "body.logs": ["\r0%\r50%\r100%\n", "100%\n"] },
    }),
    situation("an exception", doing("raises")),
    situation("logs before an exception", doing("prints_and_raises")),
    situation("sys.exit", doing("exits")),
    situation("context", (server) => server.predict({ action: "context" }, { context: { user: "ada" } })),
    situation("no context", doing("context")),
    situation("metrics in every mode", doing("metrics")),
    situation("a metric that changes type", doing("metric_changes_type"), {
      "error-wording": {
        "body.error": [
          containing("TypeError: Metric 'tokens' has type int, cannot"),
          containing("TypeError: Metric 'tokens' has type int and cannot"),
        ],
      },
    }),
    situation("a reserved metric", doing("metric_reserved"), {
      "predict-time": {
        "": [failed("reserved"), { body: { status: "succeeded", metrics: { predict_time: "<seconds>" } } }],
      },
    }),
    situation("a metric with a bad name", doing("metric_bad_name"), {
      "error-wording": {
        "body.error": [containing("ValueError: metric name segment"), containing("ValueError: Metric name")],
      },
    }),
    situation("health while busy", (server) =>
      during(server, "busy", { action: "waits" }, async () => (await server.health()).status),
    ),
    situation("a second prediction while busy", (server) =>
      during(server, "full", { action: "waits" }, () => server.predict({ action: "nothing" })),
    ),
    situation("invalid input while busy", (server) =>
      during(server, "bad", { action: "waits" }, () => server.predict()),
    ),
    situation("an async PUT of a running id", (server) =>
      during(server, "twice", { action: "waits" }, (input) =>
        server.request("PUT", "/predictions/twice", { input }, ASYNC),
      ),
    ),
    situation(
      "a PUT of a running id with other input",
      (server) =>
        during(server, "other", { action: "waits" }, () =>
          server.request("PUT", "/predictions/other", { input: { action: "nothing" } }, ASYNC),
        ),
      { "running-id": { second: [{ code: 202, body: { input: { action: "waits" } } }, invalid("id")] } },
    ),
    situation(
      "a sync PUT of a running id",
      (server) =>
        during(server, "rejoined", { action: "waits" }, async (input) => {
          const reply = server.request("PUT", "/predictions/rejoined", { input });
          // Nothing shows that a request is being held, but a second with no reply.
          await Promise.race([reply, sleep(1000)]);
          server.outside.open();
          return reply;
        }),
      { "running-id": { second: [{ code: 202, body: { status: "processing" } }, succeeded("done")] } },
    ),
    situation(
      "a PUT of a finished id",
      async (server) => {
        const body = { input: { action: "waits", gate: `${server.outside.url}/ran` } };
        await server.request("PUT", "/predictions/repeated", body);
        await server.until("READY");
        const reply = await server.request("PUT", "/predictions/repeated", body);
        return { reply, runs: server.outside.received("GET").length };
      },
      { "finished-id": { runs: [2, 1] } },
    ),
    situation("a cancel", canceling("canceled", { action: "loops" })),
    situation("a cancel that the model cleans up after", canceling("cleaned", { action: "cleans_up" }), {
      "failure-logs": { "first.body.logs": ["", "cleaning up\n"] },
    }),
    situation("a cancel that the model swallows", canceling("swallowed", { action: "swallows_cancel" })),
    situation("a POST whose caller leaves", async (server) => {
      const leave = new AbortController();
      const body = { input: { action: "loops", gate: server.outside.gate }, ...server.hook(["completed"]) };
      server.send("POST", "/predictions", body, {}, leave.signal).catch(() => {});
      await server.outside.reached();
      leave.abort();
      server.outside.open();
      return server.webhooks();
    }),
    situation(
      "a PUT whose caller leaves",
      async (server) => {
        const leave = new AbortController();
        const body = { input: { action: "waits", gate: server.outside.gate }, ...server.hook(["completed"]) };
        server.send("PUT", "/predictions/left", body, {}, leave.signal).catch(() => {});
        await server.outside.reached();
        leave.abort();
        // Nothing shows that the server has noticed.
        await sleep(1000);
        server.outside.open();
        return server.webhooks();
      },
      { "put-outlives-caller": { "": [[{ status: "canceled" }], [{ status: "succeeded", output: "done" }]] } },
    ),
    situation(
      "a cancel during a sleep",
      async (server) => {
        const reply = server.predict({ action: "sleeps", gate: server.outside.gate }, { id: "asleep" });
        await server.outside.reached();
        await server.cancel("asleep");
        const { body } = await reply;
        return { status: body.status, sleptThrough: body.metrics.predict_time >= 3 };
      },
      { "cancel-interrupts": { sleptThrough: [true, false] } },
    ),
    situation(
      "a crash",
      async (server) => {
        const crash = await server.predict({ action: "crashes" });
        await server.until({ cog: "UNHEALTHY", ours: "READY" });
        return { crash, health: (await server.health()).status, next: await server.predict({ action: "nothing" }) };
      },
      {
        "error-wording": {
          "crash.body.error": ["Worker crashed", containing("Worker crashed: the worker exited with code 1")],
        },
        "crash-recovery": { health: ["UNHEALTHY", "READY"], next: [{ code: 409 }, succeeded("done")] },
      },
    ),
  ],
};

const concurrent: Group = {
  name: "an async model",
  predict: "concurrency.py:Predictor",
  env: () => ({ COG_MAX_CONCURRENCY: "2" }),
  situations: [
    situation("two at once, each with its own logs, and a third refused", async (server) => {
      const both = ["a", "b"].map((name) => server.predict({ name, gate: server.outside.gate }));
      await server.outside.reached(2);
      const third = await server.predict({ name: "c" });
      server.outside.open();
      return [...(await Promise.all(both)), third];
    }),
    situation("health with one slot of two taken", (server) =>
      during(server, "half", { name: "a" }, async () => (await server.health()).status),
    ),
    situation(
      "a POST of a running id",
      async (server) =>
        (await during(server, "same", { name: "a" }, () => server.predict({ name: "b" }, { id: "same" }))).second,
      { "running-id": { "": [succeeded(containing("b, on the loop")), invalid("id")] } },
    ),
    situation("a prediction", (server) => server.predict({ name: "a" })),
    situation("an exception", (server) => server.predict({ name: "a", error: "out of memory" })),
    situation("an exception that says cancelled", (server) => server.predict({ name: "a", error: "order cancelled" }), {
      "cancelled-in-error": {
        body: [{ status: "canceled" }, { status: "failed", error: containing("order cancelled") }],
      },
    }),
    situation("a cancel", canceling("canceled", { name: "a", forever: true }), {
      "failure-logs": { "first.body.logs": ["", "a starts\n"] },
    }),
  ],
};

export default [sync, concurrent];
