import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { hasCommand } from "../support/services.ts";
import { mock, toolbox } from "./toolbox.ts";

const samples = (text: string) =>
  Object.fromEntries([...text.matchAll(/^([^#\s]\S*) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]));

test("/metrics counts what happened", async () => {
  const hooks = await mock((_, response) => response.writeHead(400).end());
  const server = await toolbox("Toolbox", { args: ["--queue-size", "5"] });
  await server.predict({}, { webhook: hooks.url, webhook_events_filter: ["completed"] });
  await server.predict({ action: "exit" });
  await server.begin("running");
  for (const id of ["queued", "canceled"]) await server.submit(id);
  await server.cancel("canceled");
  await expect
    .poll(async () => samples((await server.request("GET", "/metrics")).text))
    .toMatchObject({
      'cog_predictions_total{status="succeeded"}': 1,
      'cog_predictions_total{status="failed"}': 1,
      'cog_predictions_total{status="canceled"}': 1,
      'cog_prediction_failures_total{error_id="worker_crashed"}': 1,
      'cog_webhook_failures_total{gave_up="true"}': 1,
      cog_queue_seconds_count: 2,
      cog_predict_seconds_count: 2,
      cog_queue_depth: 1,
      cog_slots: 1,
      cog_slots_busy: 1,
      cog_worker_restarts_total: 1,
    });
});

test("/metrics has batch sizes, and passes promtool", async ({ skip }) => {
  const server = await toolbox("Batched", { env: { WINDOW_MS: "50000" } });
  await Promise.all([..."abcd"].map((text) => server.predict({ text })));
  const { text } = await server.request("GET", "/metrics");
  expect(samples(text)).toMatchObject({ cog_batch_size_count: 1, cog_batch_size_sum: 4 });
  skip(!hasCommand("promtool"));
  expect(spawnSync("promtool", ["check", "metrics"], { input: text, encoding: "utf8" })).toMatchObject({
    status: 0,
    stderr: "",
  });
});

const [TRACE, PARENT] = ["0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"];

async function traced(env: Record<string, string>) {
  const collector = await mock((_, response) => response.end());
  const server = await toolbox("tokens", { env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env } });
  await server.request(
    "PUT",
    "/predictions/traced",
    { input: { fail: true } },
    { traceparent: `00-${TRACE}-${PARENT}-01` },
  );
  await server.stop("SIGTERM");
  return collector.requests;
}

test("spans for setup and predictions reach an OTLP receiver, under the caller's trace", async () => {
  const requests = await traced({ OTEL_SERVICE_NAME: "tokens", OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" });
  const batches = requests.flatMap(({ json }) => json.resourceSpans);
  expect(batches[0].resource.attributes).toContainEqual({ key: "service.name", value: { stringValue: "tokens" } });
  const spans = Object.fromEntries(
    batches.flatMap((batch) => batch.scopeSpans[0].spans).map((span) => [span.name, span]),
  );
  expect(Object.keys(spans).sort()).toEqual(["predict", "prediction", "setup"]);
  expect(spans.prediction).toMatchObject({ traceId: TRACE, parentSpanId: PARENT, status: { code: 2 } });
  expect(spans.predict).toMatchObject({ traceId: TRACE, parentSpanId: spans.prediction.spanId });
  expect(spans.predict.events.map(({ name }: any) => name)).toEqual(["first output", "final output", "exception"]);
});

test("spans are protobuf unless said, and there are none without a service name", async () => {
  const requests = await traced({ OTEL_SERVICE_NAME: "tokens" });
  expect(requests[0]).toMatchObject({ path: "/v1/traces", headers: { "content-type": "application/x-protobuf" } });
  expect(requests.some(({ bytes }) => bytes.includes(Buffer.from(TRACE, "hex")))).toBe(true);
  expect(await traced({})).toEqual([]);
});
