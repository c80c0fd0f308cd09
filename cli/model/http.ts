import { request as http } from "node:http";
import { request as https } from "node:https";
import { Readable } from "node:stream";
import type { ClientOptions } from "../../sdk/client/index.ts";

/**
 * A fetch that waits as long as it takes. Node's own gives up after five silent minutes, and Cog's own server,
 * which ignores `Prefer: wait`, would then cancel the prediction. It also refuses ports such as 6000.
 */
export const patientFetch: NonNullable<ClientOptions["fetch"]> = (url, { body, ...options }) =>
  new Promise((resolve, reject) => {
    const request = (url.startsWith("https:") ? https : http)(url, options, (message) => {
      const status = message.statusCode ?? 502;
      const headers = Object.entries(message.headers).map(([name, value]): [string, string] => [name, String(value)]);
      const empty = [204, 205, 304].includes(status);
      if (empty) message.resume();
      resolve(new Response(empty ? null : (Readable.toWeb(message) as ReadableStream), { status, headers }));
    });
    request.on("error", reject).end(body);
  });
