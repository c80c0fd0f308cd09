import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { isRunning } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { startServer, tempFolder } from "../support/server.ts";

export type Mode = "memory" | "sqlite" | "fleet";
export const MAX_ATTEMPTS = 3;
const LEASE_SECONDS = 3;

/** A process's open descriptors, by kind: the numbers of its sockets and pipes are left out. */
function descriptors(pid: number): string[] {
  return readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`).replace(/:\[\d+\]|(?<=\/cog-)\w+/, "");
    } catch {
      return [];
    }
  });
}

/** One server, or three and a Redis, with the ways to hurt them. */
export async function deploy(mode: Mode, more: Record<string, string> = {}) {
  const TMPDIR = tempFolder();
  const JOURNAL = join(tempFolder({ journal: "" }), "journal");
  const redis = mode === "fleet" ? await startRedis({ args: ["--appendfsync", "always"] }) : undefined;
  const env = {
    TMPDIR,
    JOURNAL,
    COG_STATE_DIR: mode === "sqlite" ? tempFolder() : undefined,
    COG_REDIS_URL: redis?.url,
    COG_REDIS_LEASE: `${LEASE_SECONDS}`,
    COG_WORKERS: mode === "fleet" ? "1" : "2",
    COG_QUEUE_SIZE: "200",
    COG_MAX_ATTEMPTS: `${MAX_ATTEMPTS}`,
    COG_RETENTION_COUNT: "1000000",
    COG_LOG_LEVEL: "warn",
    ...more,
  };
  // A server that has recovered work is never idle, so only its port is waited for.
  const start = (until: string | false) =>
    startServer({ cwd: "test/fixtures/chaos", predict: "model.py:Predictor", env, until });
  const servers = await Promise.all(Array.from({ length: mode === "fleet" ? 3 : 1 }, () => start("READY")));
  const journal = (kind: string) =>
    readFileSync(JOURNAL, "utf8")
      .split("\n")
      .flatMap((line) => (line.startsWith(`${kind} `) ? [line.split(" ").slice(1)] : []));
  const pids = (kind: string) => journal(kind).map(([pid]) => Number(pid));
  const atRest = servers.map(({ pid }) => descriptors(pid)).reduce((a, b) => (a.length > b.length ? a : b));

  /** `pick` is from 0 to 1. */
  const faults = {
    async killWorker(pick: number) {
      const alive = pids("worker")
        .slice(-8)
        .filter((pid) => isRunning(pid) && servers.some((server) => server.pid === parentOf(pid)));
      const pid = alive[Math.floor(pick * alive.length)];
      return pid !== undefined && process.kill(pid, "SIGKILL");
    },
    async killServer(pick: number) {
      const index = Math.floor(pick * servers.length);
      await servers[index]!.stop("SIGKILL");
      servers[index] = await start(false);
      return true;
    },
    async pauseServer(pick: number) {
      const { pid } = servers[Math.floor(pick * servers.length)]!;
      process.kill(pid, "SIGSTOP");
      // Long enough for the others to take its work.
      await delay(LEASE_SECONDS * 1800);
      return process.kill(pid, "SIGCONT");
    },
    async restartRedis() {
      await redis!.stop();
      await redis!.start();
      return true;
    },
  };

  return {
    servers,
    faults,
    journal,
    /** What servers at rest have open beyond what a new one has. */
    extraDescriptors: () =>
      servers.flatMap(({ pid }) => {
        const expected = [...atRest];
        return descriptors(pid).filter(
          (kind) => !expected.includes(kind) || !expected.splice(expected.indexOf(kind), 1),
        );
      }),
    leftovers: () => ({
      processes: [...pids("worker"), ...pids("child")].filter(isRunning),
      files: readdirSync(TMPDIR),
    }),
    async stop(signal?: NodeJS.Signals) {
      await Promise.all(servers.map((server) => server.stop(signal)));
      await redis?.stop();
    },
  };
}

function parentOf(pid: number): number | undefined {
  try {
    return Number(/PPid:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
  } catch {
    return undefined;
  }
}
