import type { HttpBindings } from "@hono/node-server";
import type { Context } from "hono";
import { Refusal } from "../errors.ts";
import { log } from "../log.ts";

const LARGE = 64 * 1024;

export type Env = { Bindings: HttpBindings };
export type Call = Context<Env>;

export function jsonText(text: string, status = 200, headers?: Record<string, string>): Response {
  // Large replies are mostly base64, and ASCII can be copied where UTF-8 must be encoded.
  const body = text.length > LARGE && Buffer.byteLength(text) === text.length ? Buffer.from(text, "latin1") : text;
  return new Response(body, { status, headers: { "content-type": "application/json", ...headers } });
}

/** The headers that go with a refusal, in any API's shape. */
export function refusalHeaders(refusal: Refusal): Record<string, string> | undefined {
  if (refusal.temporary) return { "retry-after": "1" };
  if (refusal.id === "unauthorized") return { "www-authenticate": "Bearer" };
  return refusal.id === "client_timeout" ? { connection: "close" } : undefined;
}

/** Anything but a refusal is our own fault: it is logged, and the caller gets no detail. */
export function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  log.error(`Unexpected error: ${error instanceof Error ? error.stack : error}`);
  return new Refusal("internal_error", "The server failed to answer. Its log has the cause.");
}

/** Cog's error body, plus `error_id`. */
export function refusalReply(refusal: Refusal): Response {
  const { id, message, detail, status } = refusal;
  // Cog says "failed" when it turns a prediction away. On a 404, that would read as the prediction's own status.
  const body = {
    status: [409, 429, 503].includes(status) ? "failed" : undefined,
    detail,
    error: message,
    error_id: id,
  };
  return jsonText(JSON.stringify(body), status, refusalHeaders(refusal));
}

/** Calls back if the caller goes away before it has been answered. */
export function onDisconnect({ env: { outgoing } }: Call, callback: () => void): void {
  if (outgoing.destroyed) callback();
  else outgoing.on("close", () => outgoing.writableFinished || callback());
}
