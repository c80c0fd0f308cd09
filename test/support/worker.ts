// Plays the server's part of docs/worker-protocol.md against a real worker from dist/.
import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Duplex } from "node:stream";
import { onTestFinished } from "vitest";
import { encodeFrame, readFrames } from "../../runtime/protocol/channel.ts";
import { type ControlDown, type Init, PROTOCOL_VERSION, type Predict } from "../../runtime/protocol/messages.ts";

export const RUNTIME = resolve(import.meta.dirname, "../../dist/runtime");
export const FIXTURES = resolve(import.meta.dirname, "../fixtures");

/** A message as it arrived, with its payload as text and, parsed, as `value`. */
export interface Frame {
  type: string;
  payload?: string;
  value?: any;
  [field: string]: any;
}

export interface WorkerOptions extends Partial<Omit<Init, "type">> {
  cwd: string;
  env?: Record<string, string>;
}

/** A folder that is removed when the test ends. */
export function scratchFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "cog-worker-test-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const logsOf = (frames: Frame[]): string =>
  frames.flatMap((frame) => (frame.type === "Log" ? frame.data : [])).join("");

/** Starts the worker that the reference's extension calls for, sends `Init`, and stops it when the test ends. */
export function startWorker({ cwd, env, ...init }: WorkerOptions) {
  const isPython = /\.py(:|$)/.test(init.predict ?? init.train ?? "");
  const [command, ...args] = isPython
    ? ["python3", "-u", join(RUNTIME, "python/cog_worker.py")]
    : [process.execPath, join(RUNTIME, "worker/main.js")];
  const scratch = scratchFolder();
  const child = spawn(command, args, {
    cwd,
    detached: true,
    stdio: ["ignore", "pipe", "pipe", "pipe", "pipe"],
    env: { ...process.env, PYTHONPATH: join(RUNTIME, "python"), PYTHONDONTWRITEBYTECODE: "1", ...env },
  });
  const sockets = { control: child.stdio[3] as Duplex, slots: child.stdio[4] as Duplex };
  const unread = { control: [] as Frame[], slots: [] as Frame[] };
  const events = new EventEmitter().setMaxListeners(0);
  let printed = "";
  let closed = false;
  let runs = 0;

  for (const name of ["control", "slots"] as const) {
    sockets[name].on("error", () => {});
    readFrames<Frame>(sockets[name], (message, payload) => {
      unread[name].push(payload === undefined ? message : { ...message, payload, value: JSON.parse(payload) });
      events.emit("change");
    });
  }
  for (const stream of [child.stdout, child.stderr]) stream?.on("data", (data) => (printed += data));
  const exited = once(child, "close").then(([code]) => {
    closed = true;
    events.emit("change");
    return code as number | null;
  });
  onTestFinished(async () => {
    if (!closed) process.kill(-child.pid!, "SIGKILL");
    await exited;
  });

  /** Takes the frames of one socket, or of one slot, up to and including the next of the given type. */
  async function until(name: "control" | "slots", type: string, slot?: number): Promise<Frame[]> {
    for (; ; await once(events, "change")) {
      const end = unread[name].findIndex((frame) => frame.type === type && frame.slot === slot);
      if (end !== -1) {
        const taken = unread[name].splice(0, end + 1);
        unread[name] = [...taken.filter((frame) => frame.slot !== slot), ...unread[name]];
        return taken.filter((frame) => frame.slot === slot);
      }
      if (closed) throw new Error(`The worker exited before ${type}: ${JSON.stringify(unread)}\n${printed}`);
    }
  }

  const worker = {
    pid: child.pid!,
    sockets,
    scratch,
    exited,
    /** What has reached descriptors 1 and 2. */
    printed: () => printed,
    send: (message: ControlDown) => sockets.control.write(encodeFrame(message)),
    control: (type: string) => until("control", type),
    slot: (type: string, slot = 0) => until("slots", type, slot),

    /** Sends a `Predict`. An input given as a string is sent as that JSON text. */
    start(input: object | string | undefined, fields: Partial<Predict> = {}): Predict {
      const run = fields.run ?? ++runs;
      const output_dir = join(scratch, `run-${run}`, "out");
      const request: Predict = { type: "Predict", slot: 0, run, id: `p${run}`, output_dir, ...fields };
      sockets.slots.write(encodeFrame(request, typeof input === "object" ? JSON.stringify(input) : input));
      return request;
    },

    /** Runs a prediction to its `Idle`. `result` is the frame before that. */
    async predict(input: object | string | undefined = {}, fields: Partial<Predict> = {}) {
      const request = worker.start(fields.input_file ? undefined : input, fields);
      return { request, ...(await worker.finish(request.slot)) };
    },

    async finish(slot = 0) {
      const frames = await worker.slot("Idle", slot);
      const all = (type: string) => frames.filter((frame) => frame.type === type);
      return { frames, all, result: frames.at(-2)!, idle: frames.at(-1)!, logs: logsOf(frames) };
    },
  };
  worker.send({ type: "Init", protocol: PROTOCOL_VERSION, mode: "predict", ...init });
  return worker;
}

export async function readyWorker(options: WorkerOptions) {
  const worker = startWorker(options);
  const frames = await worker.control("Ready");
  return { ...worker, loaded: frames.find((frame) => frame.type === "Loaded")!, setup: frames };
}
