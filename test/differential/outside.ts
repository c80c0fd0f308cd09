// What a server talks to besides its caller: a webhook receiver, a file host, an upload target, and gates for models.
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { vi } from "vitest";

export interface Received {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: string;
}

export type Outside = Awaited<ReturnType<typeof startOutside>>;

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitUntil(check, { timeout: 40_000, interval: 10 });

/**
 * A path says how it is answered: `/status/503,200/…` with those codes in turn, `/located/…` with a Location header,
 * `/moved/…` with a redirect, `…/slow.png` after a second, and `/gate` once `open` is called.
 * A GET's body is "contents of" and the path.
 */
export async function startOutside() {
  let received: Received[] = [];
  let held: (() => void)[] = [];
  const server = createServer(async (request, response) => {
    const { method = "", url: path = "", headers } = request;
    const earlier = received.filter((each) => each.path === path).length;
    received.push({ method, path, headers, body: await text(request) });
    if (path === "/gate") await new Promise<void>((resolve) => held.push(resolve));
    if (path.endsWith("/slow.png")) await new Promise((resolve) => setTimeout(resolve, 1000));
    const codes = /^\/status\/([\d,]+)/.exec(path)?.[1]?.split(",") ?? ["200"];
    response.statusCode = Number(codes[earlier] ?? codes.at(-1));
    if (path.startsWith("/located/")) response.setHeader("location", `${url}/cdn/stored.txt?signature=abc`);
    if (path.startsWith("/moved/")) response.writeHead(302, { location: path.slice("/moved".length) });
    response.end(method === "GET" ? `contents of ${path}` : "");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const open = () => {
    for (const release of held.splice(0)) release();
  };

  return {
    url,
    gate: `${url}/gate`,
    /** Waits until this many models stand at the gate. */
    reached: (count = 1) => eventually(() => held.length >= count),
    open,
    received: (method: string) => received.filter((each) => each.method === method),
    reset() {
      open();
      received = [];
      held = [];
    },
    close: () => server.close().closeAllConnections(),
  };
}
