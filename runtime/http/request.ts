import type { IncomingHttpHeaders } from "node:http";
import { Refusal } from "../errors.ts";
import { members } from "../json/text.ts";
import { isObject } from "../json/values.ts";
import { urlObjection } from "../net/address-policy.ts";
import { type Trace, WEBHOOK_EVENTS, type WebhookEvent } from "../predictions/job.ts";
import type { PredictionRequest } from "../predictions/service.ts";
import type { Method } from "../protocol/messages.ts";
import type { Settings } from "../settings.ts";
import type { JsonBody } from "./body.ts";

const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}(-[!-~]*)?$/;
const MAX_URL_LENGTH = 8192;
const MAX_WAIT_SECONDS = 86_400;

export function traceOf({ traceparent, tracestate }: IncomingHttpHeaders): Trace | undefined {
  if (typeof traceparent !== "string" || !TRACEPARENT.test(traceparent)) return undefined;
  return typeof tracestate === "string" ? { traceparent, tracestate } : { traceparent };
}

/** How long the caller will wait, by its `Prefer` header: undefined is for as long as it takes. */
export function preferredWaitMs({ prefer }: IncomingHttpHeaders): number | undefined {
  if (prefer === undefined) return undefined;
  const wait = /(?:^|[,;\s])wait\b(?:\s*=\s*"?(\d*\.?\d+))?/i.exec(`${prefer}`);
  // A bare `wait` is a minute, as on Replicate.
  if (wait) return Math.min(Number(wait[1] ?? 60), MAX_WAIT_SECONDS) * 1000;
  return /\brespond-async\b/i.test(`${prefer}`) ? 0 : undefined;
}

function optionalUrl(name: string, value: unknown, settings: Settings): string | undefined {
  if (value === undefined || value === null || value === "") return undefined;
  if (typeof value !== "string" || value.length > MAX_URL_LENGTH || !URL.canParse(value)) {
    throw Refusal.field(name, "must be an http:// or https:// URL");
  }
  const objection = urlObjection(new URL(value), settings.urlPolicy);
  if (objection) throw Refusal.field(name, objection);
  return value;
}

function eventsFilter(value: unknown): readonly WebhookEvent[] {
  if (value === undefined || value === null) return WEBHOOK_EVENTS;
  if (Array.isArray(value) && value.every((event) => WEBHOOK_EVENTS.includes(event))) return [...new Set(value)];
  throw Refusal.field("webhook_events_filter", `must be a list of: ${WEBHOOK_EVENTS.join(", ")}`);
}

function contextOf(value: unknown): Record<string, string> | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isObject(value) || !Object.values(value).every((item) => typeof item === "string")) {
    throw Refusal.field("context", "must be an object of strings");
  }
  return Object.keys(value).length > 0 ? (value as Record<string, string>) : undefined;
}

/** Reads Cog's request envelope. Keys that it does not have are ignored. */
export function predictionRequest(
  { value, text }: JsonBody,
  headers: IncomingHttpHeaders,
  method: Method,
  settings: Settings,
): PredictionRequest {
  const id = value.id ?? undefined;
  if (id !== undefined && typeof id !== "string") throw Refusal.field("id", "must be a string");
  const trace = traceOf(headers);
  const url = optionalUrl("webhook", value.webhook, settings);
  const events = eventsFilter(value.webhook_events_filter);
  const input = value.input ?? undefined;
  return {
    id,
    method,
    input: input ?? {},
    inputText: input === undefined ? "{}" : (members(text).get("input") as string),
    context: contextOf(value.context),
    webhook: url ? { url, events, trace } : undefined,
    uploadUrl: optionalUrl("output_file_prefix", value.output_file_prefix, settings),
    trace,
  };
}
