// Generators and Server-Sent Events.
import { setTimeout as sleep } from "node:timers/promises";
import { ASYNC, type Caller, SSE } from "../caller.ts";
import { eventually } from "../outside.ts";
import { containing, type Group, NO_EVENTS, situation } from "../situation.ts";

const START = { start: { status: "processing" } };
const CHUNK = { output: { chunk: "a", index: 0 } };
const TRACEBACK = { log: { source: "stderr", data: containing("Traceback") } };
const FAILED = { completed: { status: "failed", output: ["a"], error: containing("RuntimeError: out of memory") } };

/** Starts an async prediction and waits until it stands at the gate. */
async function held(server: Caller, id: string, prompt: string, more?: object) {
  const body = { input: { prompt, gate: server.outside.gate }, ...more };
  await server.request("PUT", `/predictions/${id}`, body, ASYNC);
  await server.outside.reached();
  return body;
}

const streams: Group = {
  name: "a streaming model",
  predict: "language.py:Runner",
  situations: [
    situation("its tokens as one reply", (server) => server.predict({ prompt: "a b c" })),
    situation("one token", (server) => server.predict({ prompt: "a" })),
    situation("no tokens", (server) => server.predict({ prompt: "" })),
    situation("an exception after a token", (server) => server.predict({ prompt: "a fail" }), {
      "partial-output": { "body.output": [undefined, ["a"]] },
    }),
    situation("events", (server) => server.predict({ prompt: "a b c" }, {}, SSE)),
    situation("events with logs and metrics", (server) => server.predict({ prompt: "a b", verbose: true }, {}, SSE)),
    situation("events of no tokens", (server) => server.predict({ prompt: "" }, {}, SSE)),
    situation("events of a failure", (server) => server.predict({ prompt: "a fail" }, {}, SSE), {
      "failure-logs": {
        body: [
          [START, CHUNK, FAILED],
          [START, CHUNK, TRACEBACK, FAILED],
        ],
      },
    }),
    situation("events outrank respond-async", (server) => server.predict({ prompt: "a" }, {}, { ...SSE, ...ASYNC })),
    situation("events for invalid input", (server) => server.predict({}, {}, SSE)),
    situation("events while busy", async (server) => {
      await held(server, "busy", "wait");
      return server.predict({ prompt: "a" }, {}, SSE);
    }),
    situation("events arrive live, up to a cancel", async (server) => {
      const response = await server.send("PUT", "/predictions/live", { input: { prompt: "a forever" } }, SSE);
      return server.read(response, (event) => event === "output" && server.cancel("live"));
    }),
    situation("a late reader gets a replay", async (server) => {
      const body = await held(server, "replayed", "a b wait c");
      const response = await server.send("PUT", "/predictions/replayed", body, SSE);
      server.outside.open();
      return server.read(response);
    }),
    situation(
      "a reader too late for the history",
      async (server) => {
        const body = await held(server, "overflowed", `${"a ".repeat(1100)}wait`);
        const snapshot = () => server.request("PUT", "/predictions/overflowed", body, ASYNC);
        await eventually(async () => (await snapshot()).body.output?.length === 1100);
        const reply = await server.send("PUT", "/predictions/overflowed", body, SSE);
        server.outside.open();
        return server.read(reply);
      },
      {
        "error-wording": {
          "body.0.error": [
            { error: containing("replay truncated"), skipped: 77 },
            { error: containing("history"), skipped: 76 },
          ],
        },
      },
    ),
    situation("a POST whose reader leaves", async (server) => {
      const leave = new AbortController();
      const body = { input: { prompt: "a forever" }, ...server.hook(["completed"]) };
      const response = await server.send("POST", "/predictions", body, SSE, leave.signal);
      await server.read(response, (event) => event === "output" && leave.abort()).catch(() => {});
      return server.webhooks();
    }),
    situation("a webhook for a token", async (server) => {
      await held(server, "token", "a wait", server.hook(["output"]));
      return server.webhooks();
    }),
    situation(
      "webhooks for a burst of tokens",
      async (server) => {
        await server.predict({ prompt: "a b c" }, server.hook(["output", "completed"]));
        return (await server.webhooks({ cog: 4, ours: 2 })).map(({ status, output }) => `${status} ${output}`);
      },
      {
        "output-webhooks": {
          "": [
            ["processing a", "processing a,b", "processing a,b,c", "succeeded a,b,c"],
            ["processing a", "succeeded a,b,c"],
          ],
        },
      },
    ),
    situation("the webhook of a failure", async (server) => {
      await server.predict({ prompt: "a fail" }, server.hook(["completed"]), ASYNC);
      return (await server.webhooks())[0];
    }),
  ],
};

const undecorated: Group = {
  name: "a generator without @streaming",
  predict: "language.py:Undecorated",
  situations: [
    situation("its items as one reply", (server) => server.predict()),
    situation("events", (server) => server.predict({ count: 1 }, {}, SSE), {
      "events-for-all": {
        "": [
          NO_EVENTS,
          { code: 200, body: [START, { output: { chunk: 0, index: 0 } }, { completed: { output: [0] } }] },
        ],
      },
    }),
  ],
};

const asyncStreams: Group = {
  name: "an async streaming model",
  predict: "language.py:AsyncRunner",
  situations: [
    situation("its tokens as one reply", (server) => server.predict({ prompt: "a b c" })),
    situation("events", (server) => server.predict({ prompt: "a b" }, {}, SSE)),
    situation("events of a failure", (server) => server.predict({ prompt: "a fail" }, {}, SSE), {
      "async-generators": {
        body: [
          [START, { completed: { status: "failed" } }],
          [START, CHUNK, TRACEBACK, FAILED],
        ],
      },
    }),
    situation(
      "the output so far",
      async (server) => {
        const body = await held(server, "partial", "a wait b");
        // Time for the token to reach the server, if it is going to.
        await sleep(1000);
        return (await server.request("PUT", "/predictions/partial", body, ASYNC)).body;
      },
      { "async-generators": { output: [undefined, ["a"]] } },
    ),
  ],
};

export default [streams, undecorated, asyncStreams];
