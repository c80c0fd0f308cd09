import { parseJson } from "./json.ts";
import type { Prediction } from "./prediction.ts";

/** A webhook that did not come from a holder of the secret, or is too old to trust. */
export class WebhookError extends Error {
  override readonly name = "WebhookError";
}

/** A Request, or the headers and the unparsed body of one from a framework such as Express. */
export type WebhookRequest =
  Request | { headers: Headers | Record<string, string | string[] | undefined>; body: string | Uint8Array };

export interface VerifyOptions {
  /** How far a webhook's time may be from ours, which limits replays. Default: 300. */
  toleranceSeconds?: number;
}

/**
 * Checks a webhook's Standard Webhooks signature and returns its prediction. Throws WebhookError otherwise.
 *
 * @example
 * const prediction = await verifyWebhook(request, process.env.COG_WEBHOOK_SECRET);
 */
export async function verifyWebhook<Output = unknown>(
  request: WebhookRequest,
  secret: string,
  { toleranceSeconds = 300 }: VerifyOptions = {},
): Promise<Prediction<Output>> {
  const key = await importKey(secret);
  const id = header(request, "webhook-id");
  const timestamp = header(request, "webhook-timestamp");
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= toleranceSeconds)) {
    throw new WebhookError(`The webhook's timestamp is more than ${toleranceSeconds} seconds from now.`);
  }
  const body = await rawBody(request);
  const signed = await new Blob([`${id}.${timestamp}.`, body]).arrayBuffer();
  // There are several signatures while a secret is being replaced.
  for (const entry of header(request, "webhook-signature").split(" ")) {
    const signature = entry.startsWith("v1,") && fromBase64(entry.slice(3));
    if (signature && (await crypto.subtle.verify("HMAC", key, signature, signed))) {
      return parseJson(await body.text()) as Prediction<Output>;
    }
  }
  throw new WebhookError("The webhook's signature does not match the secret.");
}

function importKey(secret: string) {
  const bytes = secret ? fromBase64(secret.replace(/^whsec_/, "")) : undefined;
  if (!bytes?.length) throw new TypeError('The webhook secret must be base64, usually after "whsec_".');
  return crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
}

function header({ headers }: WebhookRequest, name: string): string {
  const value = typeof headers.get === "function" ? headers.get(name) : (headers as Record<string, unknown>)[name];
  if (!value) throw new WebhookError(`The request has no ${name} header. Is COG_WEBHOOK_SECRET set on the server?`);
  return String(value);
}

async function rawBody(request: WebhookRequest): Promise<Blob> {
  if ("arrayBuffer" in request) return new Blob([await request.arrayBuffer()]);
  const { body } = request;
  if (typeof body === "string") return new Blob([body]);
  if (body instanceof Uint8Array) return new Blob([new Uint8Array(body)]);
  throw new TypeError("The signature covers the body as it was sent. Pass it unparsed, as with express.raw().");
}

function fromBase64(text: string): Uint8Array<ArrayBuffer> | undefined {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return undefined;
  }
}
