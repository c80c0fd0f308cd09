import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Refusal } from "../errors.ts";

const FILES = new Map([
  ["/playground", { name: "index.html", type: "text/html; charset=utf-8" }],
  ["/playground/main.js", { name: "main.js", type: "text/javascript; charset=utf-8" }],
  ["/playground/style.css", { name: "style.css", type: "text/css; charset=utf-8" }],
  ["/playground/icon.svg", { name: "icon.svg", type: "image/svg+xml" }],
]);

/** The browser holds the page to this, whatever a model returns. Only uploaded outputs may come from elsewhere. */
function contentSecurityPolicy(uploadUrl: string | undefined): string {
  const origin = uploadUrl ? new URL(uploadUrl).origin : "";
  const media = `'self' data: blob:${/^https?:\/\/[\w.:-]+$/.test(origin) ? ` ${origin}` : ""}`;
  return [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    `img-src ${media}`,
    `media-src ${media}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; ");
}

/** Serves the built page from `folder`, for the runtime and for `cog playground`. */
export function playgroundRoutes(folder: string, uploadUrl?: string): (request: Request) => Promise<Response> {
  const headers = {
    "content-security-policy": contentSecurityPolicy(uploadUrl),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
  };
  return async (request) => {
    const { pathname } = new URL(request.url);
    // The page's addresses are relative, so that it works under a proxy's prefix.
    if (pathname === "/playground/") return new Response(null, { status: 308, headers: { location: "../playground" } });
    const file = FILES.get(pathname);
    if (!file) throw new Refusal("not_found", "The playground has no such file.");
    return new Response(await readFile(join(folder, file.name)), {
      headers: { ...headers, "content-type": file.type },
    });
  };
}
