import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";

export interface Received {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  at: number;
  readonly json: any;
}

/** A loopback server that stands for a webhook receiver or a file store, and records what it gets. */
export async function mockServer(answer: (request: Received, response: ServerResponse) => unknown = (_, r) => r.end()) {
  const requests: Received[] = [];
  const server = createServer(async (incoming, response) => {
    const bytes = await buffer(incoming).catch(() => undefined);
    if (!bytes) return;
    const request = {
      method: incoming.method!,
      path: incoming.url!,
      headers: incoming.headers,
      bytes,
      at: performance.now(),
      get json() {
        return JSON.parse(bytes.toString());
      },
    };
    requests.push(request);
    await answer(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    requests,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
