// OpenTelemetry spans. This file is loaded only when OTEL_SERVICE_NAME is set.

import { messageOf } from "../errors.ts";
import type { RuntimeEvents } from "../events.ts";
import { log } from "../log.ts";
import type { Prediction } from "../predictions/prediction.ts";
import { redact } from "../predictions/secrets.ts";
import { VERSION } from "../version.ts";
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  defaultResource,
  defaultTextMapGetter,
  detectResources,
  envDetector,
  JsonExporter,
  ProtobufExporter,
  ROOT_CONTEXT,
  type Span,
  type SpanExporter,
  SpanKind,
  SpanStatusCode,
  setGlobalErrorHandler,
  trace,
  W3CTraceContextPropagator,
} from "./opentelemetry.ts";

function exporter(env: NodeJS.ProcessEnv): SpanExporter {
  const protocol = env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || env.OTEL_EXPORTER_OTLP_PROTOCOL;
  if (protocol === "grpc")
    log.warn("Traces go over HTTP, not gRPC. Point the OTLP endpoint at the collector's HTTP port, 4318.");
  return protocol === "http/json" ? new JsonExporter() : new ProtobufExporter();
}

function end(span: Span, at: number | undefined, error: string | undefined): void {
  if (error !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: error }).recordException(error, at);
  span.end(at);
}

/** Makes spans from the runtime's events, once their times are known. Returns a function that sends the last of them. */
export function startTracing(events: RuntimeEvents): () => Promise<void> {
  setGlobalErrorHandler((error) => log.warn(`Cannot send traces: ${messageOf(error)}`));
  const provider = new BasicTracerProvider({
    resource: defaultResource().merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(exporter(process.env))],
  });
  const tracer = provider.getTracer("cogwheel", VERSION);
  const propagator = new W3CTraceContextPropagator();
  const outputTimes = new WeakMap<Prediction, { first: number; last: number }>();

  events.on("setup", ({ worker, startedAt, completedAt, error }) => {
    end(tracer.startSpan("setup", { startTime: startedAt, attributes: { "cog.worker": worker } }), completedAt, error);
  });

  events.on("started", (prediction) => {
    prediction.subscribe(({ type }) => {
      if (type === "output")
        outputTimes.set(prediction, { first: outputTimes.get(prediction)?.first ?? Date.now(), last: Date.now() });
    });
  });

  events.on("finished", (prediction) => {
    const { job, outcome, startedAt, completedAt } = prediction;
    const failure = outcome?.status === "failed" ? outcome : undefined;
    const error = failure && redact(failure.error, prediction.secrets);
    const caller = propagator.extract(ROOT_CONTEXT, job.trace ?? {}, defaultTextMapGetter);
    const attributes = {
      "cog.prediction.id": job.id,
      "cog.prediction.status": outcome?.status,
      "error.type": failure?.errorId,
    };
    const whole = tracer.startSpan(
      "prediction",
      { kind: SpanKind.SERVER, startTime: job.createdAt, attributes },
      caller,
    );
    if (startedAt !== undefined) {
      const run = tracer.startSpan(job.method, { startTime: startedAt }, trace.setSpan(caller, whole));
      const times = outputTimes.get(prediction);
      if (times) run.addEvent("first output", times.first).addEvent("final output", times.last);
      end(run, completedAt, error);
    }
    end(whole, completedAt, error);
  });

  return () => provider.shutdown().catch((error) => log.warn(`Cannot send traces: ${messageOf(error)}`));
}
