import { createHmac } from "node:crypto";
import { StartupError } from "../errors.ts";

/** The key in a Standard Webhooks secret: base64, usually after `whsec_`. */
export function signingKey(secret: string): Buffer {
  const encoded = secret.replace(/^whsec_/, "");
  if (!/^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/.test(encoded) || !encoded) {
    throw new StartupError(
      'COG_WEBHOOK_SECRET must be "whsec_" and then base64, as verifiers expect. Make one with: echo "whsec_$(openssl rand -base64 32)"',
    );
  }
  return Buffer.from(encoded, "base64");
}

export function signatureHeaders(key: Buffer, messageId: string, body: string): Record<string, string> {
  const seconds = String(Math.floor(Date.now() / 1000));
  const signature = createHmac("sha256", key).update(`${messageId}.${seconds}.`).update(body).digest("base64");
  return { "webhook-id": messageId, "webhook-timestamp": seconds, "webhook-signature": `v1,${signature}` };
}
