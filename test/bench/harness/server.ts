import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { Agent, type IncomingMessage, request } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../../support/free-port.ts";

const PATIENCE_MS = 120_000;

/** How to start one contestant with one model, and how to ask it. */
export interface Launch {
  python: string;
  cwd: string;
  command(port: number): string[];
  env?: Record<string, string>;
  path: string;
  /** Cog's API wants the input inside an envelope. */
  enveloped?: boolean;
}

export type Server = Awaited<ReturnType<typeof start>>;

/** The same for every contestant. What a shell adds, such as NODE_EXTRA_CA_CERTS or a pyenv shim, can double a start. */
export const cleanEnv = (python: string) => ({ PATH: [dirname(python), "/usr/bin", "/bin"].join(delimiter) });

/** A process and all below it. A signal to its group would miss BentoML's workers, which start groups of their own. */
function family(root: number): number[] {
  const rows = execFileSync("ps", ["-e", "-o", "pid=,ppid="], { encoding: "utf8" }).trim().split("\n");
  const pairs = rows.map((row) => row.trim().split(/\s+/).map(Number));
  const below = (parent: number): number[] => [
    parent,
    ...pairs.flatMap(([pid, ppid]) => (ppid === parent ? below(pid!) : [])),
  ];
  return below(root);
}

const running = new Set<() => void>();
process.on("exit", () => {
  for (const kill of running) kill();
});

async function start({ python, cwd, command, env, path, enveloped }: Launch) {
  const port = await freePort();
  const home = mkdtempSync(join(tmpdir(), "bench-"));
  const log = openSync(join(home, "log"), "w");
  const [program, ...args] = command(port);
  const startedAt = performance.now();
  const child = spawn(program!, args, {
    cwd,
    env: { ...cleanEnv(python), HOME: home, TMPDIR: home, PORT: `${port}`, ...env },
    stdio: ["ignore", log, log],
    // Out of Ctrl-C's reach, so that its workers are still its children when they are looked for.
    detached: true,
  });
  closeSync(log);
  const exited = once(child, "exit");
  const agent = new Agent({ keepAlive: true });
  const url = `http://127.0.0.1:${port}${path}`;
  const body = (input: object) => JSON.stringify(enveloped ? { input } : input);

  function kill(): void {
    running.delete(kill);
    agent.destroy();
    for (const pid of child.exitCode === null && child.signalCode === null ? family(child.pid!) : []) {
      try {
        process.kill(pid, "SIGKILL");
      } catch {}
    }
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  }
  running.add(kill);

  function send(payload: string | Buffer, headers?: Record<string, string>): Promise<IncomingMessage> {
    const options = { method: "POST", agent, headers: { "content-type": "application/json", ...headers } };
    return new Promise((resolve, reject) => request(url, options, resolve).on("error", reject).end(payload));
  }

  /** Sends until the server is neither absent, starting nor busy. `sentAt` is when the accepted request left. */
  async function accepted(...call: Parameters<typeof send>) {
    for (const deadline = performance.now() + PATIENCE_MS; ; await sleep(3)) {
      const sentAt = performance.now();
      const response = await send(...call).catch(() => undefined);
      if (response && response.statusCode! < 300) return { response, sentAt };
      const refusal = response ? `${response.statusCode} ${await buffer(response)}` : "no connection";
      if (child.exitCode !== null || sentAt > deadline) {
        throw new Error(
          `${url} gave ${refusal}. Its log ends:\n${readFileSync(join(home, "log"), "utf8").slice(-3000)}`,
        );
      }
    }
  }

  return {
    url,
    home,
    startedAt,
    body,
    accepted,
    /** One prediction: its reply, and how long that took to arrive. */
    async answer(input: object | Buffer) {
      const { response, sentAt } = await accepted(Buffer.isBuffer(input) ? input : body(input));
      const bytes = await buffer(response);
      return { ms: performance.now() - sentAt, reply: JSON.parse(bytes.toString()) };
    },
    /** The server process's resident memory in MB, without its workers: now, or at its peak. */
    memory(field: "VmRSS" | "VmHWM"): number {
      const status = readFileSync(`/proc/${child.pid}/status`, "utf8");
      return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)![1]) * 1024) / 1e6;
    },
    async stop() {
      kill();
      await exited;
    },
  };
}

/** Each measurement has its server to itself: some poll while idle, which would cost the others. */
export async function withServer<T>(launch: Launch, use: (server: Server) => Promise<T>): Promise<T> {
  const server = await start(launch);
  try {
    return await use(server);
  } finally {
    await server.stop();
  }
}
