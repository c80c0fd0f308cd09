// The parts of OpenTelemetry that we use. They share state, so the build keeps them together in one file.
export { defaultTextMapGetter, ROOT_CONTEXT, type Span, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
export { setGlobalErrorHandler, W3CTraceContextPropagator } from "@opentelemetry/core";
export { OTLPTraceExporter as JsonExporter } from "@opentelemetry/exporter-trace-otlp-http";
export { OTLPTraceExporter as ProtobufExporter } from "@opentelemetry/exporter-trace-otlp-proto";
export { defaultResource, detectResources, envDetector } from "@opentelemetry/resources";
export { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from "@opentelemetry/sdk-trace-base";
