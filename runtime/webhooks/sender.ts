import { createHash } from "node:crypto";
import type { HttpClient } from "../net/http-client.ts";
import type { Webhook } from "../predictions/job.ts";
import type { Settings } from "../settings.ts";
import { Fifo } from "../util/fifo.ts";
import { signatureHeaders, signingKey } from "./signature.ts";

const ATTEMPT_MS = 30_000;
const PER_RECEIVER = 32;
const ALL_RECEIVERS = 512;

/** Lets a number of tasks run at once, and the rest wait in order. */
class Gate {
  running = 0;
  readonly waiting = new Fifo<() => void>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  async pass(task: () => Promise<void>): Promise<void> {
    if (this.running < this.#limit) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      await task();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}

/** Posts webhooks over a bounded number of connections, of which one slow receiver can hold only a few. */
export class WebhookSender {
  readonly #http: HttpClient;
  readonly #key: Buffer | undefined;
  readonly #token: string | undefined;
  readonly #all = new Gate(ALL_RECEIVERS);
  readonly #receivers = new Map<string, Gate>();

  constructor(settings: Settings, http: HttpClient) {
    this.#http = http;
    this.#key = settings.webhookSecret ? signingKey(settings.webhookSecret) : undefined;
    this.#token = settings.webhookToken;
  }

  /** One attempt. `body` is asked for only when a connection is free; without one, nothing is sent. */
  async post(webhook: Webhook, body: () => Promise<string | undefined>): Promise<void> {
    const { origin } = new URL(webhook.url);
    const gate = this.#receivers.get(origin) ?? new Gate(PER_RECEIVER);
    this.#receivers.set(origin, gate);
    try {
      await gate.pass(() => this.#all.pass(async () => this.#send(webhook, await body())));
    } finally {
      if (gate.running === 0) this.#receivers.delete(origin);
    }
  }

  async #send({ url, trace }: Webhook, body: string | undefined): Promise<void> {
    if (body === undefined) return;
    const headers: Record<string, string> = { "content-type": "application/json", ...trace };
    if (this.#token) headers.authorization = `Bearer ${this.#token}`;
    if (this.#key) {
      // Made from the body, the id is the same on every retry, from any server, so a receiver can drop repeats.
      const messageId = `msg_${createHash("sha256").update(body).digest("hex").slice(0, 32)}`;
      Object.assign(headers, signatureHeaders(this.#key, messageId, body));
    }
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), ATTEMPT_MS);
    try {
      const { response } = await this.#http.request(url, { method: "POST", headers, body, signal: deadline.signal });
      // The status is the answer. The rest is read only so that the connection can be used again.
      await new Promise((resolve) => response.on("error", resolve).on("close", resolve).resume());
    } finally {
      clearTimeout(timer);
    }
  }
}
