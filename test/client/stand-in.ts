import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";

/** A loopback server for one test. Resolves with its address. */
export async function standIn(listener: RequestListener): Promise<string> {
  const server = createServer((request, reply) => (request.url === "/livez" ? reply.end() : listener(request, reply)));
  server.listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
