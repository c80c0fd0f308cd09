import type { Method } from "../protocol/messages.ts";

export const WEBHOOK_EVENTS = ["start", "output", "logs", "completed"] as const;
export type WebhookEvent = (typeof WEBHOOK_EVENTS)[number];

/** The caller's W3C trace headers. */
export interface Trace {
  traceparent: string;
  tracestate?: string;
}

export interface Webhook {
  url: string;
  events: readonly WebhookEvent[];
  trace?: Trace;
}

/** What a caller asked for: all that is needed to run it, on any server. Ledgers store it as JSON until it ends. */
export interface Job {
  id: string;
  method: Method;
  createdAt: number;
  /** JSON text, with secrets and whole files. */
  input: string;
  /** JSON text, as callers see it. */
  echo: string;
  secrets?: string[];
  context?: Record<string, string>;
  webhook?: Webhook;
  uploadUrl?: string;
  trace?: Trace;
  /** A front door's own notes, kept with the result. */
  meta?: Record<string, string>;
}

export type TerminalStatus = "succeeded" | "failed" | "canceled";

/** All that remains of a prediction that has ended. */
export interface Result {
  id: string;
  method: Method;
  status: TerminalStatus;
  /** The prediction object, as callers get it. */
  json: string;
  meta?: Record<string, string>;
}
