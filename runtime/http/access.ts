import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import { Refusal } from "../errors.ts";
import type { Settings } from "../settings.ts";

/** The probes, and the playground's own files, which hold nothing of the model's and ask for the key. */
const OPEN = /^\/(health-check|livez|readyz|playground(\/[\w-]+\.\w+|\/)?)(\?|$)/;

const digest = (key: string): Buffer => createHash("sha256").update(key).digest();

/** Whether a browser made this request for a page that this server did not serve. */
export function isCrossOrigin({ origin, host, "sec-fetch-site": site }: IncomingHttpHeaders): boolean {
  // The browser's own word holds behind a proxy that rewrites Host. Older browsers do not give it.
  if (origin === undefined || site === "same-origin") return false;
  return site !== undefined || !URL.canParse(origin) || new URL(origin).host !== host?.toLowerCase();
}

/** Who may call: API keys, and the origins of browser pages. */
export class Access {
  readonly #keys: Buffer[];
  readonly #origins: string[];

  constructor({ apiKeys, corsOrigins }: Pick<Settings, "apiKeys" | "corsOrigins">) {
    this.#keys = apiKeys.map(digest);
    this.#origins = corsOrigins.map((origin) => origin.toLowerCase().replace(/\/$/, ""));
  }

  /** True also when no key is needed. Digests are compared, so that the time taken tells nothing of a key's length. */
  hasKey(headers: IncomingHttpHeaders): boolean {
    if (this.#keys.length === 0) return true;
    const offered = [/^(?:bearer|token) +(.+)$/i.exec(headers.authorization ?? "")?.[1], headers["x-api-key"]];
    let found = false;
    for (const candidate of offered.filter((key) => typeof key === "string").map(digest)) {
      for (const key of this.#keys) found = timingSafeEqual(key, candidate) || found;
    }
    return found;
  }

  /** Throws if the request may not go on. Returns the answer to a CORS preflight. */
  check({ headers, method, url = "" }: IncomingMessage, outgoing: ServerResponse): Response | undefined {
    if (isCrossOrigin(headers)) {
      const origin = headers.origin as string;
      if (!this.#origins.includes("*") && !this.#origins.includes(origin.toLowerCase())) {
        throw new Refusal(
          "origin_refused",
          "Pages from this origin may not call the server. Add it to COG_CORS_ORIGINS.",
        );
      }
      outgoing.setHeader("access-control-allow-origin", origin).setHeader("vary", "origin");
      outgoing.setHeader("access-control-expose-headers", "retry-after, location");
      if (method === "OPTIONS") {
        outgoing.setHeader("access-control-allow-methods", "GET, POST, PUT, DELETE");
        outgoing.setHeader("access-control-allow-headers", headers["access-control-request-headers"] ?? "");
        return new Response(null, { status: 204, headers: { "access-control-max-age": "600" } });
      }
    }
    if (this.hasKey(headers) || OPEN.test(url)) return undefined;
    throw new Refusal(
      "unauthorized",
      "A valid API key is needed. Send it as Authorization: Bearer <key>, or as x-api-key.",
    );
  }
}
