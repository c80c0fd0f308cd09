import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { mockServer } from "../support/mock-server.ts";
import { type ServerOptions, startServer, tempFolder } from "../support/server.ts";

export type Toolbox = Awaited<ReturnType<typeof openToolbox>>;

/** Serves one of the toolbox's models. A model waits at a gate until the test opens it. */
export async function openToolbox(name = "Toolbox", options: Partial<ServerOptions> = {}) {
  const gates = options.env?.GATES ?? tempFolder();
  const server = await startServer({
    cwd: "test/fixtures/runtime",
    predict: `toolbox.py:${name}`,
    ...options,
    env: { GATES: gates, ...options.env },
  });
  const get = async (id: string) => (await server.request("GET", `/predictions/${id}`)).body;
  return {
    ...server,
    gates,
    get,
    open: (gate: string) => writeFileSync(join(gates, gate), ""),
    cancel: (id: string) => server.request("POST", `/predictions/${id}/cancel`),
    /** What the model has been called with, in order. */
    runs: () => (existsSync(join(gates, "runs")) ? readFileSync(join(gates, "runs"), "utf8").trim().split("\n") : []),
    /** Starts a prediction, and waits until the model has printed something. */
    async begin(id: string, input: object = { action: "wait", text: id }, more?: object) {
      expect((await server.submit(id, input, more)).status).toBe(202);
      await expect.poll(async () => (await get(id)).logs).not.toBe("");
    },
  };
}

/** The same, for the length of one test. */
export async function toolbox(name?: string, options?: Partial<ServerOptions>) {
  const server = await openToolbox(name, options);
  onTestFinished(async () => void (await server.stop()));
  return server;
}

export async function mock(...args: Parameters<typeof mockServer>) {
  const server = await mockServer(...args);
  onTestFinished(server.close);
  return server;
}
