import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, vi } from "vitest";
import { mockServer } from "../support/mock-server.ts";
import { type RedisOptions, startLink, startRedis } from "../support/redis.ts";
import { type ServerOptions, startServer, type TestServer, tempFolder } from "../support/server.ts";

// These tests mostly wait for leases, so they overlap, but each starts several processes.
vi.setConfig({ maxConcurrency: 2, testTimeout: 120_000 });

export const FIXTURES = "test/fixtures/fleet";
export const STREAM = "cog:v1:{model}:queue";
/** For tests of a takeover. The others keep the default, so that a busy machine cannot cause one. */
export const SHORT_LEASE = { COG_REDIS_LEASE: "2" };

/** A Redis of the test's own, and the means to start replicas on it. All of it ends with the test. */
export async function startFleet({ onTestFinished, expect }: TestContext, options?: RedisOptions) {
  const redis = await startRedis(options);
  const folder = tempFolder({ runs: "" });
  onTestFinished(() => redis.stop());

  async function replica(name: string, env: ServerOptions["env"] = {}, more: Partial<ServerOptions> = {}) {
    const settings = { COG_REDIS_URL: redis.url, TEST_FOLDER: folder, TEST_REPLICA: name, ...env };
    const server = await startServer({ cwd: FIXTURES, predict: "predict.ts", env: settings, ...more });
    onTestFinished(async () => void (await server.stop()));
    return server;
  }

  /** The replicas that have run a prediction, in order. */
  const runs = (id: string): string[] =>
    readFileSync(join(folder, "runs"), "utf8")
      .split("\n")
      .flatMap((line) => (line.startsWith(`${id} `) ? line.slice(id.length + 1) : []));

  return {
    redis,
    folder,
    replica,
    runs,
    open: (gate: string) => writeFileSync(join(folder, gate), ""),
    stopped: (id: string, name: string) => existsSync(join(folder, `stopped-${id}-${name}`)),

    /** Submits a prediction that waits at a gate of its own name, and resolves once it runs. */
    async hold(server: TestServer, id: string, more: object = {}) {
      expect((await server.submit(id, { gates: [id] }, more)).status).toBe(202);
      await expect.poll(() => runs(id)).toHaveLength(1);
    },

    async link() {
      const link = await startLink(redis);
      onTestFinished(link.close);
      return link;
    },

    /** Records requests, and answers them with the status that `answer` gives. */
    async receiver(answer = () => 200) {
      const receiver = await mockServer((_, response) => response.writeHead(answer()).end());
      onTestFinished(receiver.close);
      return receiver;
    },
  };
}

export const poll = async (server: TestServer, id: string) => (await server.request("GET", `/predictions/${id}`)).body;
export const readiness = async (server: TestServer) => (await server.request("GET", "/readyz")).status;
export const watch = (server: TestServer, id: string, headers: object = {}) =>
  server.send("GET", `/predictions/${id}`, undefined, { accept: "text/event-stream", ...headers });
