import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { messageOf, StartupError } from "../errors.ts";
import type { Settings } from "../settings.ts";
import type { FetchHandler } from "./app.ts";

/** Longer than the idle limits of common load balancers, so that they close a connection before we do. */
const KEEP_ALIVE_MS = 75_000;

export async function listen(
  fetch: FetchHandler,
  settings: Settings,
): Promise<{ port: number; close(): Promise<void> }> {
  const { host, port, clientTimeoutMs } = settings;
  const server = createServer(
    {
      // A body has a limit on silence instead, so that a large upload on a slow link can finish.
      requestTimeout: clientTimeoutMs * 60,
      headersTimeout: clientTimeoutMs,
      connectionsCheckingInterval: Math.min(clientTimeoutMs || 1000, 1000),
      keepAliveTimeout: KEEP_ALIVE_MS,
    },
    getRequestListener(fetch as Parameters<typeof getRequestListener>[0]),
  );
  try {
    await once(server.listen({ host, port, backlog: 4096 }), "listening");
  } catch (error) {
    throw new StartupError(
      `Cannot listen on ${host} port ${port}: ${messageOf(error)}. Choose another with --host or --port.`,
    );
  }
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      // Connections that are still being answered become idle one by one.
      const sweeper = setInterval(() => server.closeIdleConnections(), 10);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(sweeper);
    },
  };
}
