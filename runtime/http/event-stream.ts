import type { ServerResponse } from "node:http";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { Refusal } from "../errors.ts";
import type { Prediction, PredictionEvent } from "../predictions/prediction.ts";
import type { Runtime } from "../runtime.ts";
import type { Call } from "./replies.ts";

const KEEP_ALIVE_MS = 15_000;
const MAX_READERS = 1024;
/** A reader that has this much unread, beyond its largest event, is cut off, so that it cannot grow the server. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

/** How one API writes a prediction's events. Each function returns whole SSE frames, or "" for none. */
export interface EventFormat {
  /** The first frames, for a format that tells the past in its own way. The history is then not replayed. */
  opening?(): string;
  /** The last event is `end`, by when the prediction has its result or its refusal. */
  event(event: PredictionEvent): string;
  /** The stream ends early, because `skipped` events (0 if unknown) cannot be sent. */
  lost(reason: string, skipped: number): string;
}

export interface StreamOptions {
  /** Cancel the prediction if this was its last reader and no one else has asked for it. */
  cancelOnLeave?: boolean;
}

/** Runs whose caller began them as a stream, and has no other way to the result. */
const unattended = new WeakSet<Prediction>();
const readers = new WeakMap<Prediction, number>();

/** The last event that a returning reader has seen, or 0. */
export function lastEventId({ env }: Call): number {
  return Math.max(0, Number.parseInt(`${env.incoming.headers["last-event-id"]}`, 10) || 0);
}

/** Gathers the frames of one turn of the event loop into one write. */
function coalesced(outgoing: ServerResponse): { write(text: string): void; end(text: string): void } {
  let pending = "";
  const flush = (): void => {
    if (pending && !outgoing.writableEnded) outgoing.write(pending);
    pending = "";
  };
  return {
    write(text) {
      if (!pending) process.nextTick(flush);
      pending += text;
    },
    end(text) {
      if (!outgoing.writableEnded) outgoing.end(pending + text);
    },
  };
}

/** Answers with a prediction's events as Server-Sent Events: its history first, then each as it happens. */
export function streamEvents(
  call: Call,
  { service }: Runtime,
  prediction: Prediction,
  format: EventFormat,
  options: StreamOptions = {},
): Response {
  const { outgoing } = call.env;
  const others = readers.get(prediction) ?? 0;
  if (others >= MAX_READERS)
    throw new Refusal("too_many_readers", `${MAX_READERS} streams are open on this prediction.`);
  readers.set(prediction, others + 1);
  if (options.cancelOnLeave) unattended.add(prediction);

  outgoing.writeHead(200, {
    "content-type": "text/event-stream",
    "cache-control": "no-cache",
    "x-accel-buffering": "no",
  });
  const stream = coalesced(outgoing);
  let largest = 0;
  const lose = (reason: string, skipped: number): void => {
    // The reader did not choose to leave, so the prediction goes on.
    prediction.acknowledged = true;
    stream.end(format.lost(reason, skipped));
  };
  const send = (event: PredictionEvent): void => {
    if (outgoing.writableEnded) return;
    if (event.type === "end") stream.end(format.event(event));
    else if (outgoing.writableLength > MAX_UNREAD_BYTES + largest) lose("The reader fell too far behind.", 0);
    else if (event.seq > after) {
      const frames = format.event(event);
      largest = Math.max(largest, frames.length);
      stream.write(frames);
    }
  };

  const after = format.opening ? 0 : lastEventId(call);
  if (format.opening) stream.write(format.opening());
  const { events, skipped } = format.opening ? { events: [], skipped: 0 } : prediction.replay(after);
  if (skipped > 0 && !prediction.ended) lose("The stream's history no longer reaches back to its start.", skipped);
  else if (skipped === 0) for (const event of events) send(event);
  if (prediction.ended) send({ type: "end", seq: 0 });
  else if (events.length === 0) outgoing.flushHeaders();

  const unsubscribe = outgoing.writableEnded ? undefined : service.subscribe(prediction, send);
  const keepAlive = setInterval(() => stream.write(": keep-alive\n\n"), KEEP_ALIVE_MS);
  const leave = (): void => {
    clearInterval(keepAlive);
    unsubscribe?.();
    const left = (readers.get(prediction) ?? 1) - 1;
    readers.set(prediction, left);
    if (left === 0 && unattended.has(prediction) && !prediction.acknowledged)
      service.cancel(prediction).catch(() => {});
  };
  if (outgoing.destroyed) leave();
  else outgoing.once("close", leave);
  return RESPONSE_ALREADY_SENT;
}
