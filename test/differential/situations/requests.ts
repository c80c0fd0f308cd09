// Routes, and the request's envelope.
import { expect } from "vitest";
import { ASYNC, type Caller, SSE } from "../caller.ts";
import {
  containing,
  type Differences,
  type Group,
  invalid,
  NO_EVENTS,
  situation,
  succeeded,
  worded,
} from "../situation.ts";

const post = (body: unknown, headers?: Record<string, string>) => (server: Caller) =>
  server.request("POST", "/predictions", body, headers);

/** Both refuse with the same code: Cog in plain text, or with no body, and we in JSON. */
const asJson = (text: string, error_id: string): Differences => ({
  "json-errors": {
    type: [text ? "text/plain" : undefined, "application/json"],
    body: [text && containing(text), { error_id }],
  },
});

const envelope: Group = {
  name: "requests",
  predict: "hello.py:Predictor",
  situations: [
    situation("the index of routes", (server) => server.request("GET", "/"), {
      "docs-url": { "body.docs_url": ["/docs", "/playground"] },
    }),
    situation("the health check", (server) => server.request("GET", "/health-check"), {
      "setup-logs": {
        "body.setup.logs": [expect.stringMatching(/^\[coglet\].*loading weights/s), "loading weights\n"],
      },
    }),
    situation("the OpenAPI document", (server) => server.request("GET", "/openapi.json")),
    situation("an unknown route", (server) => server.request("GET", "/nowhere"), asJson("", "not_found")),
    situation("a wrong method", (server) => server.request("DELETE", "/predictions"), asJson("", "method_not_allowed")),
    situation("a prediction", post({ input: { name: "Ada" } })),
    situation("no input", post({})),
    situation("a null input", post({ input: null })),
    situation("null for every other field", post({ id: null, webhook: null })),
    situation("a null context", post({ context: null }), {
      "null-fields": { "": [{ code: 422 }, succeeded("hello world")] },
    }),
    situation("a null events filter", post({ webhook_events_filter: null }), {
      "null-fields": { "": [{ code: 422 }, succeeded("hello world")] },
    }),
    situation("unknown fields", post({ version: "abc", created_at: "2024-01-01T00:00:00Z", stream: true })),
    situation("the caller's id", post({ id: "mine" })),
    situation("an id with unusual characters", post({ id: "job 1:é" })),
    situation(
      "a POST of an id that has finished",
      async (server) => {
        await server.predict({ name: "first" }, { id: "reused" });
        await server.until("READY");
        return server.predict({ name: "second" }, { id: "reused" });
      },
      { "finished-id": { "": [succeeded("hello second"), invalid("id")] } },
    ),
    situation("no body", post(undefined)),
    situation("a body with no content type", post(Buffer.from('{"input":{"name":"Ada"}}')), {
      "no-content-type": { "body.output": ["hello world", "hello Ada"] },
    }),
    situation("a content type with a charset", post({}, { "content-type": "application/json; charset=utf-8" })),
    situation(
      "a form",
      post("name=Ada", { "content-type": "application/x-www-form-urlencoded" }),
      asJson("Content-Type", "unsupported_media_type"),
    ),
    situation("an empty body", post(""), asJson("Failed to parse", "invalid_json")),
    situation("broken JSON", post('{"input":'), asJson("Failed to parse", "invalid_json")),
    situation("an id that is a number", post({ id: 1 }), asJson("id: invalid type", "invalid_request")),
    situation("an input that is a list", post({ input: [] }), worded('[] is not of type "object"', "must be object")),
    situation(
      "a context that holds a number",
      post({ context: { attempt: 1 } }),
      asJson("context.attempt", "invalid_request"),
    ),
    situation(
      "an unknown webhook event",
      post({ webhook_events_filter: ["finished"] }),
      asJson("unknown variant", "invalid_request"),
    ),
    situation("a webhook that is no URL", post({ webhook: "nowhere" }), {
      "webhook-url": { "": [succeeded("hello world"), invalid("webhook")] },
    }),
    situation("an async prediction", post({ input: { name: "Ada" } }, ASYNC)),
    situation("respond-async among other preferences", post({}, { prefer: "respond-async, handling=lenient" }), {
      prefer: { "": [succeeded("hello world"), { code: 202, body: { status: "starting" } }] },
    }),
    situation("a PUT", (server) => server.request("PUT", "/predictions/put", { input: { name: "Ada" } })),
    situation("a PUT with its id in the body", (server) => server.request("PUT", "/predictions/a", { id: "a" })),
    situation("a PUT with another id in the body", (server) => server.request("PUT", "/predictions/b", { id: "c" })),
    situation("an async PUT", (server) => server.request("PUT", "/predictions/later", {}, ASYNC)),
    situation(
      "a PUT of a finished id with other input",
      async (server) => {
        await server.request("PUT", "/predictions/again", { input: { name: "first" } });
        await server.until("READY");
        return server.request("PUT", "/predictions/again", { input: { name: "second" } });
      },
      { "finished-id": { "": [succeeded("hello second"), invalid("id")] } },
    ),
    situation(
      "polling",
      async (server) => {
        await server.predict({}, { id: "polled" });
        return server.request("GET", "/predictions/polled");
      },
      { polling: { "": [{ code: 405 }, succeeded("hello world")] } },
    ),
    situation("a cancel of an unknown id", (server) => server.cancel("unknown"), {
      "error-summary": { "body.error": [undefined, containing("No prediction has this ID")] },
    }),
    situation(
      "a cancel of a finished id",
      async (server) => {
        await server.predict({}, { id: "finished" });
        await server.until("READY");
        return server.cancel("finished");
      },
      { "error-summary": { "body.error": [undefined, containing("Nothing to cancel")] } },
    ),
    situation("events from a model that returns one value", post({}, SSE), {
      "events-for-all": {
        "": [NO_EVENTS, { code: 200, body: [{ start: {} }, { completed: { output: "hello world" } }] }],
      },
    }),
    situation("a training on a model that does not train", (server) => server.request("POST", "/trainings", {})),
  ],
};

export default [envelope];
