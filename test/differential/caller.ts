import { setTimeout as sleep } from "node:timers/promises";
import type { ResultPromise } from "execa";
import { events } from "../support/server.ts";
import { eventually, type Outside } from "./outside.ts";

type Headers = Record<string, string>;
/** Something to wait for, where the two servers may differ. */
export type PerServer<T> = T | { cog: T; ours: T };

export const ASYNC = { prefer: "respond-async" };
export const SSE = { accept: "text/event-stream" };

/** A number that JavaScript would write differently, such as 1.0 or 2^63, is kept as its text. */
const NUMBER_OR_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<=[:,[]\s*)-?\d[\d.eE+-]*/g;

function parse(text: string): any {
  try {
    const exact = (token: string) => (token[0] === '"' || `${Number(token)}` === token ? token : `"number ${token}"`);
    return JSON.parse(text.replace(NUMBER_OR_STRING, exact));
  } catch {
    return text;
  }
}

/** Everything that a situation can do to a server, and see of it. */
export class Caller {
  constructor(
    readonly name: "cog" | "ours",
    readonly url: string,
    readonly outside: Outside,
    readonly process: ResultPromise<{ reject: false }>,
  ) {}

  /** Text and bytes are sent as they are. */
  send(method: string, path: string, body?: unknown, headers?: Headers, signal?: AbortSignal): Promise<Response> {
    const raw = typeof body === "string" || body instanceof Uint8Array;
    const type: Headers =
      body === undefined || body instanceof Uint8Array ? {} : { "content-type": "application/json" };
    return fetch(this.url + path, {
      method,
      signal,
      headers: { ...type, ...headers },
      body: raw ? body : JSON.stringify(body),
    });
  }

  async request(...call: Parameters<Caller["send"]>) {
    return this.read(await this.send(...call));
  }

  /** An event stream's body is its list of events. `onEvent` sees each as it arrives. */
  async read(response: Response, onEvent?: (name: string) => unknown) {
    const type = response.headers.get("content-type")?.split(";")[0];
    if (type !== SSE.accept) return { code: response.status, type, body: parse(await response.text()) };
    const body: any = [];
    for await (const { event, text } of events(response)) {
      body.push({ [event]: parse(text) });
      await onEvent?.(event);
    }
    return { code: response.status, type, body };
  }

  predict(input: unknown = {}, more: object = {}, headers?: Headers) {
    return this.request("POST", "/predictions", { input, ...more }, headers);
  }

  cancel(id: string) {
    return this.request("POST", `/predictions/${id}/cancel`);
  }

  async health() {
    return (await this.request("GET", "/health-check")).body;
  }

  /** Cog frees a slot after it replies, so a situation waits for READY between predictions. */
  until(status: PerServer<string>) {
    const wanted = typeof status === "string" ? status : status[this.name];
    return eventually(async () => (await this.health()).status === wanted);
  }

  listening(): Promise<boolean> {
    return this.health().then(Boolean, () => false);
  }

  /** The request's fields that send these webhooks to the receiver. */
  hook(filter?: string[], path = "/hook") {
    return { webhook: this.outside.url + path, webhook_events_filter: filter };
  }

  /** Waits for this many webhooks, and a moment for any more. Cog's may overtake one another, so they are sorted. */
  async webhooks(count: PerServer<number> = 1) {
    const wanted = typeof count === "number" ? count : count[this.name];
    await eventually(() => this.outside.received("POST").length >= wanted);
    await sleep(200);
    const age = (body: any) =>
      body.status === "processing" ? JSON.stringify([body.output ?? 0, body.logs]).length : 1e9;
    const bodies = this.outside.received("POST").map(({ body }) => parse(body));
    return bodies.sort((a, b) => age(a) - age(b));
  }

  uploads() {
    const uploads = this.outside.received("PUT");
    return uploads
      .map(({ path, headers, body }) => ({ path, type: headers["content-type"], body }))
      .sort((a, b) => a.body.localeCompare(b.body));
  }

  signal(signal: NodeJS.Signals): void {
    process.kill(this.process.pid!, signal);
  }

  /** The exit code, or the signal that killed it. */
  async exit() {
    const { exitCode, signal } = await this.process;
    return exitCode ?? signal;
  }

  async stop(): Promise<void> {
    this.outside.close();
    try {
      // The whole group, since Cog's worker would outlive its server.
      process.kill(-this.process.pid!, "SIGKILL");
    } catch {}
    await this.process;
  }
}
