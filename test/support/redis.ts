import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { execa } from "execa";
import { freePort } from "./free-port.ts";
import { tempFolder } from "./server.ts";

export type TestRedis = Awaited<ReturnType<typeof startRedis>>;

export interface RedisOptions {
  password?: string;
  /** Files for TLS, which then is all that the port speaks. */
  tls?: { cert: string; key: string };
  /** More of redis-server's arguments. */
  args?: string[];
}

const running = new Set<ChildProcess>();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** Starts a real redis-server on a free loopback port, with its append-only file on. */
export async function startRedis({ password, tls, args = [] }: RedisOptions = {}) {
  const port = await freePort();
  const flags = [
    ...["--bind", "127.0.0.1", "--dir", tempFolder(), "--save", "", "--appendonly", "yes"],
    ...(tls
      ? ["--port", "0", "--tls-port", `${port}`, "--tls-cert-file", tls.cert, "--tls-key-file", tls.key]
      : ["--port", `${port}`]),
    ...(tls ? ["--tls-auth-clients", "no"] : []),
    ...(password ? ["--requirepass", password] : []),
    ...args,
  ];
  let child: ChildProcess;

  /** Starts it again after `stop`, on the same port and with the same data. */
  function start(): Promise<void> {
    const started = spawn("redis-server", flags, { stdio: ["ignore", "pipe", "inherit"] });
    child = started;
    running.add(started);
    let log = "";
    return new Promise((resolve, reject) => {
      started.stdout.on("data", (text) => {
        log += text;
        if (log.includes("Ready to accept connections")) resolve();
      });
      started.once("error", reject).once("close", () => {
        running.delete(started);
        reject(new Error(`redis-server exited:\n${log}`));
      });
    });
  }

  async function stop(): Promise<void> {
    if (running.has(child) && child.kill("SIGKILL")) await once(child, "close");
  }

  await start();
  return {
    port,
    url: `${tls ? "rediss" : "redis"}://${password ? `:${encodeURIComponent(password)}@` : ""}127.0.0.1:${port}`,
    start,
    stop,
    pause: () => void child.kill("SIGSTOP"),
    resume: () => void child.kill("SIGCONT"),
    /** Runs plain redis-cli, and resolves with what it prints. */
    async cli(...command: (string | number)[]): Promise<string> {
      const access = ["-h", "127.0.0.1", "-p", `${port}`, ...(tls ? ["--tls", "--cacert", tls.cert] : [])];
      return (await execa("redis-cli", [...access, ...command.map(String)], { env: { REDISCLI_AUTH: password } }))
        .stdout;
    },
  };
}

/** A path to Redis that a test can break for one replica alone. */
export async function startLink(redis: TestRedis) {
  const sockets = new Set<Socket>();
  let open = true;
  let doomed: { text: string; lost(): void } | undefined;
  const server = createServer((client) => {
    if (!open) return void client.destroy();
    const upstream = connect(redis.port, "127.0.0.1");
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay());
      socket.on("error", () => {});
      socket.on("close", () => [sockets.delete(socket), client.destroy(), upstream.destroy()]);
    }
    upstream.pipe(client).pipe(upstream);
    client.on("data", (sent) => {
      if (!doomed || !sent.includes(doomed.text)) return;
      upstream.unpipe(client).once("data", () => client.destroy());
      upstream.resume();
      doomed.lost();
      doomed = undefined;
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");

  function cut(): void {
    open = false;
    for (const socket of sockets) socket.destroy();
  }
  return {
    url: `redis://127.0.0.1:${(server.address() as AddressInfo).port}`,
    cut,
    mend() {
      open = true;
    },
    /** The next command that holds this text reaches Redis, and its reply does not come back. */
    loseReplyTo: (text: string) =>
      new Promise<void>((lost) => {
        doomed = { text, lost };
      }),
    close() {
      cut();
      server.close();
    },
  };
}
