// Serves the page for `cog playground`, and passes the page's calls on to one server.
import { request as httpRequest, type IncomingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import { isIP } from "node:net";
import { pipeline } from "node:stream";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { messageOf, Refusal } from "../errors.ts";
import { isCrossOrigin } from "../http/access.ts";
import type { FetchHandler } from "../http/app.ts";
import { asRefusal, jsonText, refusalReply } from "../http/replies.ts";
import { playgroundRoutes } from "./routes.ts";

/** All that the page calls. The rest of the target, such as /shutdown, stays out of reach. */
const PASSED_PATHS = /^\/(health-check|openapi\.json|(predictions|trainings)(\/[^/]+(\/cancel)?)?)$/;
const PASSED_HEADERS = ["accept", "authorization", "content-length", "content-type", "last-event-id", "prefer"];

/** A site can point a name of its own at this machine, and its pages then count as this one. An address cannot. */
function isOwnHost({ host }: IncomingHttpHeaders, listening: string): boolean {
  const name = URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : "";
  return name === "localhost" || name === listening.toLowerCase() || isIP(name.replace(/^\[|\]$/g, "")) > 0;
}

function forward({ incoming, outgoing }: HttpBindings, url: URL, shownTarget: string): Promise<Response> {
  const headers = Object.fromEntries(
    Object.entries(incoming.headers).filter(([name]) => PASSED_HEADERS.includes(name)),
  );
  return new Promise((resolve) => {
    const send = url.protocol === "https:" ? httpsRequest : httpRequest;
    const upstream = send(url, { method: incoming.method, headers }, (response) => {
      outgoing.writeHead(response.statusCode ?? 502, {
        "content-type": response.headers["content-type"] ?? "application/octet-stream",
        "cache-control": "no-store",
        // Nothing that the target says may run as a page of this origin.
        "content-security-policy": "sandbox; default-src 'none'",
        "x-content-type-options": "nosniff",
        "x-cog-target": shownTarget,
      });
      outgoing.flushHeaders();
      pipeline(response, outgoing, () => {});
      resolve(RESPONSE_ALREADY_SENT);
    });
    upstream.on("error", (cause) => {
      const error = `Cannot reach ${shownTarget}: ${messageOf(cause)}. Start the server, or change --target.`;
      resolve(jsonText(JSON.stringify({ error, error_id: "target_unreachable" }), 502));
    });
    outgoing.on("close", () => outgoing.writableFinished || upstream.destroy());
    incoming.pipe(upstream);
  });
}

/** A target as it may be shown: without its password. */
export const shownTarget = ({ origin, pathname }: URL): string => origin + pathname.replace(/\/+$/, "");

export function playgroundProxy(folder: string, target: URL, host: string): FetchHandler {
  const page = playgroundRoutes(folder);

  async function answer(request: Request, env: HttpBindings): Promise<Response> {
    const { headers } = env.incoming;
    const { pathname, search } = new URL(request.url);
    const elsewhere = (): Refusal => new Refusal("origin_refused", "Only the playground's own page may call this.");
    if (!isOwnHost(headers, host)) throw elsewhere();
    if (pathname === "/") return new Response(null, { status: 302, headers: { location: "playground" } });
    if (pathname.startsWith("/playground")) return page(request);
    // A browser sends no Origin with another site's picture or link.
    if (isCrossOrigin(headers) || headers["sec-fetch-site"]?.endsWith("-site")) throw elsewhere();
    if (!PASSED_PATHS.test(pathname)) throw new Refusal("not_found", "The playground passes on only its own calls.");
    const url = new URL(target);
    url.pathname = target.pathname.replace(/\/+$/, "") + pathname;
    url.search = search;
    return forward(env, url, shownTarget(target));
  }

  return (request, env) => answer(request, env).catch((error) => refusalReply(asRefusal(error)));
}
