import { createParser, type EventSourceMessage } from "eventsource-parser";
import { ApiError, ConnectionError } from "./errors.ts";
import type { Call, Transport } from "./transport.ts";

/**
 * A prediction's server-sent events, up to `completed` or `error`. After a broken connection the request is
 * repeated, and the events go on from the last one seen.
 */
export async function* readEvents(transport: Transport, path: string, call: Call): AsyncGenerator<EventSourceMessage> {
  let backoff = transport.backoff();
  let lastId: string | undefined;
  let delivered = 0;
  for (;;) {
    try {
      const headers = { ...call.headers, accept: "text/event-stream", ...(lastId && { "last-event-id": lastId }) };
      const response = await transport.send(path, { ...call, headers });
      // A server whose events have no ids replays them from the start.
      let replayed = lastId ? 0 : delivered;
      for await (const message of messages(transport, response, call.signal)) {
        if (message.event === "error") throwIfRefused(message.data);
        const last = message.event === "completed" || message.event === "error";
        if (!last && replayed-- > 0) continue;
        yield message;
        if (last) return;
        lastId = message.id ?? lastId;
        delivered++;
        backoff = transport.backoff();
      }
      throw new ConnectionError(transport.url, new Error("the stream ended before the prediction did"));
    } catch (error) {
      await backoff.after(error, call.signal);
    }
  }
}

/** A prediction can be turned out of the queue after its stream has opened. It has not run, so it may be sent again. */
function throwIfRefused(data: string): void {
  const { error_id, skipped } = JSON.parse(data);
  if (!error_id || skipped !== undefined) return;
  throw new ApiError(new Response(null, { status: error_id === "queue_timeout" ? 429 : 503 }), data);
}

async function* messages(transport: Transport, response: Response, signal?: AbortSignal) {
  if (!response.body) return;
  const parsed: EventSourceMessage[] = [];
  const parser = createParser({ onEvent: (message) => parsed.push(message) });
  const decoder = new TextDecoder();
  const reader = response.body.getReader();
  try {
    for (;;) {
      const { done, value } = await transport.onWire(reader.read(), signal);
      if (done) return;
      parser.feed(decoder.decode(value, { stream: true }));
      yield* parsed.splice(0);
    }
  } finally {
    await reader.cancel().catch(() => {});
  }
}
