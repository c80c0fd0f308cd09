import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { messageOf, StartupError } from "../errors.ts";
import type { Settings } from "../settings.ts";
import type { FetchHandler } from "./app.ts";

/** Longer than the idle limits of common load balancers, so that they close a connection before we do. */
const KEEP_ALIVE_MS = 75_000;
const CHECK_MS = 500;

export interface Listening {
  port: number;
  /** Whether every reply so far has left. Node would close a connection whose reply has not. */
  flushed(): boolean;
  close(): Promise<void>;
}

/** Tracks a server's connections, and cuts off a client that has stopped reading for `timeoutMs`. */
function watchConnections(server: Server, timeoutMs: number): Set<Socket> {
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  // Only while text is waiting to leave: a caller may wait in silence for as long as a prediction takes.
  const armed = new WeakSet<Socket>();
  setInterval(() => {
    for (const socket of sockets) {
      if (socket.writableLength > 0 && !armed.has(socket)) armed.add(socket.setTimeout(timeoutMs));
      else if (socket.writableLength === 0 && armed.delete(socket) && socket.timeout === timeoutMs)
        socket.setTimeout(0);
    }
  }, CHECK_MS).unref();
  return sockets;
}

export async function listen(fetch: FetchHandler, settings: Settings): Promise<Listening> {
  const { host, port, clientTimeoutMs } = settings;
  const server = createServer(
    {
      // A body has a limit on silence instead, so that a large upload on a slow link can finish.
      requestTimeout: clientTimeoutMs * 60,
      headersTimeout: clientTimeoutMs,
      connectionsCheckingInterval: CHECK_MS,
      keepAliveTimeout: KEEP_ALIVE_MS,
    },
    getRequestListener(fetch as Parameters<typeof getRequestListener>[0]),
  );
  const sockets = watchConnections(server, clientTimeoutMs);
  try {
    await once(server.listen({ host, port, backlog: 4096 }), "listening");
  } catch (error) {
    throw new StartupError(
      `Cannot listen on ${host} port ${port}: ${messageOf(error)}. Choose another with --host or --port.`,
    );
  }
  return {
    port: (server.address() as AddressInfo).port,
    flushed: () => [...sockets].every((socket) => socket.writableLength === 0),
    async close() {
      // Connections that are still being answered become idle one by one.
      const sweeper = setInterval(() => server.closeIdleConnections(), 10);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(sweeper);
    },
  };
}
