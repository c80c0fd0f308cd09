// Events, filters, headers and retries.
import { setTimeout as sleep } from "node:timers/promises";
import { ASYNC, type Caller } from "../caller.ts";
import { containing, type Group, situation } from "../situation.ts";

const TRACE = { traceparent: "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01", tracestate: "vendor=1" };
const STARTED = { status: "processing", logs: "" };
const DONE = { status: "succeeded", output: "done" };

const hooked = (action: string, filter: string[]) => async (server: Caller) => {
  await server.predict({ action }, server.hook(filter));
  return server.webhooks(filter.length);
};

const retried = (codes: string, count: number) => async (server: Caller) => {
  await server.predict({ action: "nothing" }, server.hook(["completed"], `/status/${codes}`));
  await server.webhooks(count);
  // Longer than either waits before a first retry.
  await sleep(500);
  return (await server.webhooks(count)).map(({ status }) => status);
};

const webhooks: Group = {
  name: "webhooks",
  predict: "running.py:Predictor",
  env: () => ({ WEBHOOK_AUTH_TOKEN: "token" }),
  situations: [
    situation(
      "of an async prediction",
      async (server) => {
        await server.predict({ action: "nothing" }, server.hook(), ASYNC);
        return server.webhooks({ cog: 3, ours: 2 });
      },
      {
        "output-webhooks": {
          "": [
            [STARTED, { status: "processing", output: ["done"] }, DONE],
            [STARTED, DONE],
          ],
        },
      },
    ),
    situation("of a sync prediction", hooked("nothing", ["start", "completed"])),
    situation("only start", hooked("nothing", ["start"])),
    situation("only output", hooked("nothing", ["output"]), {
      "output-webhooks": { "0": [{ status: "processing", output: ["done"] }, DONE] },
    }),
    situation("only logs", hooked("print_once", ["logs"])),
    situation("only completed", hooked("metrics", ["completed"])),
    situation("an empty filter", hooked("nothing", [])),
    situation("of a failure", hooked("prints_and_raises", ["completed"])),
    situation(
      "their headers",
      async (server) => {
        await server.predict({ action: "nothing" }, server.hook(["completed"], "/hook?job=1"), TRACE);
        await server.webhooks();
        const { path, headers } = server.outside.received("POST")[0]!;
        const { host, connection, "content-length": length, ...rest } = headers;
        return { path, headers: rest };
      },
      { "user-agent": { "headers.user-agent": ["coglet/0.22.0", containing("cogwheel/")] } },
    ),
    situation("a receiver that fails twice", retried("503,429,200", 3)),
    situation("a receiver that refuses", retried("400,200", 1)),
  ],
};

export default [webhooks];
