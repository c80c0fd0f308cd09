import Counter from "prom-client/lib/counter.js";
import Gauge from "prom-client/lib/gauge.js";
import Histogram from "prom-client/lib/histogram.js";
import Registry from "prom-client/lib/registry.js";
import type { Runtime } from "../runtime.ts";

const SECONDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600];
const BATCH_SIZES = [1, 2, 4, 8, 16, 32, 64, 128, 256];

/** Counts what this server does from now on. Returns the answer to `GET /metrics`. */
export function prometheusMetrics({ events, supervisor, service }: Runtime): () => Promise<Response> {
  const registry = new Registry();
  const common = (name: string, help: string) => ({ name, help, registers: [registry] });
  const histogram = (name: string, help: string, buckets: number[]) =>
    new Histogram({ ...common(name, help), buckets });
  const gauge = (name: string, help: string, read: () => number) =>
    new Gauge({
      ...common(name, help),
      collect() {
        this.set(read());
      },
    });
  /** Every value starts at 0, so that a rate over its first increase is right. */
  const counters = <Value extends string>(name: string, help: string, label: string, values: Value[]) => {
    const counter = new Counter({ ...common(name, help), labelNames: [label] });
    for (const value of values) counter.inc({ [label]: value }, 0);
    return (value: Value): void => counter.inc({ [label]: value });
  };

  const ended = counters("cog_predictions_total", "Predictions that ended on this server.", "status", [
    "succeeded",
    "failed",
    "canceled",
  ]);
  const failures = new Counter({
    ...common("cog_prediction_failures_total", "Failed predictions, by cause."),
    labelNames: ["error_id"],
  });
  const queueTime = histogram("cog_queue_seconds", "Time from acceptance to the start of the run.", SECONDS);
  const predictTime = histogram("cog_predict_seconds", "Time from the start of the run to its result.", SECONDS);
  const batchSize = histogram("cog_batch_size", "Predictions in a batch.", BATCH_SIZES);
  const restarts = new Counter(common("cog_worker_restarts_total", "Workers started in the place of one that ended."));
  const webhookFailed = counters("cog_webhook_failures_total", "Webhook posts that failed.", "gave_up", [
    "false",
    "true",
  ]);
  const { pool } = supervisor;
  gauge("cog_queue_depth", "Predictions waiting for a slot.", () => service.queueDepth);
  gauge("cog_slots", "Slots of the workers that are ready.", () => pool.total);
  gauge("cog_slots_busy", "Slots in use.", () => pool.total - pool.free);
  gauge("cog_ready", "1 while new predictions are accepted.", () => (service.unavailable ? 0 : 1));
  gauge(
    "process_resident_memory_bytes",
    "Resident memory of the server, without its workers.",
    process.memoryUsage.rss,
  );

  events.on("finished", ({ outcome, job, startedAt, predictSeconds }) => {
    if (outcome) ended(outcome.status);
    if (outcome?.status === "failed") failures.inc({ error_id: outcome.errorId });
    if (startedAt === undefined || predictSeconds === undefined) return;
    queueTime.observe(Math.max(0, startedAt - job.createdAt) / 1000);
    predictTime.observe(predictSeconds);
  });
  events.on("batch", (size) => batchSize.observe(size));
  events.on("restart", () => restarts.inc());
  events.on("webhookFailure", (gaveUp) => webhookFailed(`${gaveUp}`));

  return async () => new Response(await registry.metrics(), { headers: { "content-type": registry.contentType } });
}
