import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createParser } from "eventsource-parser";

export const ROOT = resolve(import.meta.dirname, "../..");
export const SERVER = join(ROOT, "dist/runtime/server.js");

export interface ServerOptions {
  /** The model's folder, absolute or from the repository's root. */
  cwd: string;
  /** A reference such as `predict.py:Predictor`. */
  predict?: string;
  train?: string;
  env?: Record<string, string | undefined>;
  args?: string[];
  /** The health to wait for: READY unless said, or false for the open port alone. */
  until?: string | false;
}

export interface Reply {
  status: number;
  headers: Headers;
  text: string;
  body: any;
}

export type TestServer = Awaited<ReturnType<typeof startServer>>;

const folders: string[] = [];
process.on("exit", () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A new folder with these files in it, removed when the tests end. */
export function tempFolder(files: Record<string, string | Uint8Array> = {}): string {
  const folder = mkdtempSync(join(tmpdir(), "cogtest-"));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** The events of a Server-Sent Events response, as they arrive. */
export async function* events(
  response: Response,
): AsyncGenerator<{ event: string; id?: string; text: string; data: any }> {
  const ready: any[] = [];
  const parser = createParser({
    onEvent: ({ event = "message", id, data }) => ready.push({ event, id, text: data, data: parseOrText(data) }),
  });
  for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
    parser.feed(text);
    yield* ready.splice(0);
  }
}

export async function allEvents(response: Response) {
  const all = [];
  for await (const event of events(response)) all.push(event);
  return all;
}

function parseOrText(text: string) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Starts the built server on a free loopback port. It stops by itself if the test process dies. */
export async function startServer({ cwd, predict, train, env, args = [], until = "READY" }: ServerOptions) {
  const child = spawn(process.execPath, [SERVER, "--host", "127.0.0.1", "--port", "0", ...args], {
    cwd: resolve(ROOT, cwd),
    env: { ...process.env, COG_PREDICT_TYPE_STUB: predict, COG_TRAIN_TYPE_STUB: train, ...env },
    stdio: ["ignore", "ignore", "pipe", "ipc"],
  });
  let log = "";
  child.stderr!.setEncoding("utf8").on("data", (text) => {
    log = log.length > 8_000_000 ? text : log + text;
  });
  const exited = once(child, "close").then(([code]) => code as number | null);
  const early = exited.then((code) => Promise.reject(new Error(`The server exited with ${code}:\n${log}`)));
  const [{ port }] = await Promise.race([once(child, "message"), early]);
  const host = args.includes("--host") ? args[args.indexOf("--host") + 1]! : "127.0.0.1";
  const url = `http://${host.includes(":") ? `[${host}]` : host}:${port}`;

  /** A string body is sent as it is. */
  const send = (method: string, path: string, body?: unknown, headers?: Record<string, string>, signal?: AbortSignal) =>
    fetch(url + path, {
      method,
      signal,
      headers: { ...(body === undefined ? {} : { "content-type": "application/json" }), ...headers },
      body: typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
    });

  async function request(...call: Parameters<typeof send>): Promise<Reply> {
    const response = await send(...call);
    const text = await response.text();
    return { status: response.status, headers: response.headers, text, body: parseOrText(text) };
  }

  /** Waits until the health check has this status, and returns its body. */
  async function health(status: string) {
    for (;;) {
      const { body } = await request("GET", "/health-check");
      if (body.status === status) return body;
      if (["SETUP_FAILED", "DEFUNCT"].includes(body.status) && !args.includes("--watch")) {
        await stop();
        throw new Error(`The server is ${body.status}, not ${status}:\n${log}`);
      }
      await new Promise((resolve) => setTimeout(resolve, 15));
    }
  }

  /** Stops it without waiting for predictions, unless a signal is given. Resolves with the exit code. */
  function stop(signal?: NodeJS.Signals) {
    if (signal) child.kill(signal);
    else for (const each of ["SIGCONT", "SIGKILL"] as const) child.kill(each);
    return exited;
  }

  if (until) await health(until);
  return {
    url,
    port: port as number,
    pid: child.pid!,
    exited,
    log: () => log,
    send,
    request,
    health,
    stop,
    /** A sync POST. Resolves with the prediction object, or the error's body. */
    predict: async (input: unknown = {}, more: object = {}) =>
      (await request("POST", "/predictions", { input, ...more })).body,
    /** An async PUT. */
    submit: (id: string, input: unknown = {}, more: object = {}) =>
      request("PUT", `/predictions/${id}`, { input, ...more }, { prefer: "respond-async" }),
    /** Waits for a prediction to end, and resolves with it. */
    result: async (id: string) => (await request("GET", `/predictions/${id}`, undefined, { prefer: "wait=50" })).body,
    /** A POST that asks for Server-Sent Events. */
    stream: (input: unknown = {}, more: object = {}, signal?: AbortSignal) =>
      send("POST", "/predictions", { input, ...more }, { accept: "text/event-stream" }, signal),
  };
}
