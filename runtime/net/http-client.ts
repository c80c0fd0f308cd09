import http, { type IncomingMessage } from "node:http";
import type { Writable } from "node:stream";
import type { Settings } from "../settings.ts";
import { VERSION } from "../version.ts";
import { AddressRefused, guardedLookup, urlObjection } from "./address-policy.ts";

const MAX_REDIRECTS = 10;
const SILENCE_MS = 30_000;

export interface Outgoing {
  method: "GET" | "POST" | "PUT";
  headers?: Record<string, string | number>;
  /** A function writes the body, again for each redirect. */
  body?: string | ((sink: Writable) => Promise<void>);
  signal: AbortSignal;
}

export class StatusError extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`it answered with status ${status}`);
    this.status = status;
  }
}

/** A failure that trying again would not mend. */
export class PermanentError extends Error {}

export function worthRetrying(error: unknown): boolean {
  if (error instanceof StatusError) return [408, 429, 500, 502, 503, 504].includes(error.status);
  return !(error instanceof AddressRefused || error instanceof PermanentError);
}

/** A URL without its query and password, which may be credentials. */
export function shownUrl(url: string | URL): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

/** The one way out of the server, for downloads, uploads and webhooks. It holds every hop to the URL policy. */
export class HttpClient {
  readonly #settings: Settings;
  readonly #agents = new Map<string, http.Agent>();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Resolves with a 2xx response, which the caller must read or destroy, and the URL that gave it. */
  async request(target: string, outgoing: Outgoing): Promise<{ response: IncomingMessage; url: URL }> {
    let url = new URL(target);
    const headers: Record<string, string | number> = {
      "user-agent": this.#settings.userAgent ?? `cogwheel/${VERSION}`,
      accept: "*/*",
      ...outgoing.headers,
    };
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const refusal = urlObjection(url, this.#settings.urlPolicy);
      if (refusal) throw new AddressRefused(refusal);
      const response = await this.#send(url, { ...outgoing, headers });
      const status = response.statusCode ?? 0;
      if (status >= 200 && status < 300) return { response, url };
      response.destroy();
      // The other redirects would turn a PUT or POST into a GET, and lose its body.
      const follows = outgoing.method === "GET" ? [301, 302, 303, 307, 308] : [307, 308];
      const { location } = response.headers;
      if (!follows.includes(status) || !location || !URL.canParse(location, url.href)) throw new StatusError(status);
      const next = new URL(location, url);
      if (next.origin !== url.origin) delete headers.authorization;
      url = next;
    }
    throw new PermanentError(`it redirected more than ${MAX_REDIRECTS} times`);
  }

  async #send(url: URL, { method, headers, body, signal }: Outgoing): Promise<IncomingMessage> {
    // Loading TLS takes time and memory that most servers never need.
    const { request, Agent } = url.protocol === "https:" ? await import("node:https") : http;
    const { urlPolicy } = this.#settings;
    // Node 24 honours HTTP_PROXY through proxyEnv. A proxy hides the real address, so the strict policy goes without.
    const options = { keepAlive: true, timeout: 4000, proxyEnv: urlPolicy === "public" ? undefined : process.env };
    const agent = this.#agents.get(url.protocol) ?? new Agent({ ...options, lookup: guardedLookup(urlPolicy) });
    this.#agents.set(url.protocol, agent);

    return new Promise((resolve, reject) => {
      const sending = request(url, { method, headers, agent, signal, timeout: SILENCE_MS }, resolve);
      // After a 101, this is the only event.
      sending.on("error", reject).on("close", () => reject(new Error("it closed the connection without an answer")));
      sending.on("timeout", () => sending.destroy(new Error(`it was silent for ${SILENCE_MS / 1000} seconds`)));
      if (typeof body === "function")
        body(sending).then(
          () => sending.end(),
          (error) => sending.destroy(error),
        );
      else sending.end(body);
    });
  }
}
