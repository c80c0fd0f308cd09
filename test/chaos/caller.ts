import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";

/** A caller that costs less than fetch, so that the server is what is busy. A failed connection is status 0. */
export function createCaller(timeoutMs: number) {
  const agent = new Agent({ keepAlive: true });
  const call = (method: string, url: string, body?: object, prefer?: string) =>
    new Promise<{ status: number; text: string }>((resolve) => {
      const fail = () => resolve({ status: 0, text: "" });
      const sending = request(
        url,
        { method, agent, timeout: timeoutMs, headers: prefer ? { prefer } : {} },
        (response) => text(response).then((all) => resolve({ status: response.statusCode!, text: all }), fail),
      );
      sending.on("error", fail).on("timeout", () => sending.destroy());
      sending.end(body && JSON.stringify(body));
    });
  return { call, close: () => agent.destroy() };
}

/** Runs `task` for 0 to `count` - 1, `lanes` at a time. */
export async function inLanes(count: number, lanes: number, task: (index: number) => Promise<void>) {
  let next = 0;
  await Promise.all(
    Array.from({ length: lanes }, async () => {
      while (next < count) await task(next++);
    }),
  );
}
