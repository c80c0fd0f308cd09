import { createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { percentDecode } from "../../files/names.ts";
import type { Settings } from "../../settings.ts";

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i;
const PREFIX = /^(\/[\w~-][\w.~-]*)+$/;
const SIGNED_STREAM = /^\/v1\/predictions\/([^/?]+)\/stream\?token=([\da-f]{64})$/;

/**
 * The address of /v1 as the caller sees it, through any proxy. The headers are the caller's own word, which does no
 * harm here: the result goes back to that caller alone, and is never stored or fetched.
 */
export function baseUrl(headers: IncomingHttpHeaders): string {
  // In a chain of proxies, the first is the one that the caller reached.
  const first = (name: string): string => `${headers[name] ?? ""}`.split(",")[0]?.trim() ?? "";
  const forwarded = (key: string): string =>
    new RegExp(`(?:^|;)\\s*${key}="?([^;"]+)`, "i").exec(first("forwarded"))?.[1] ?? first(`x-forwarded-${key}`);
  const scheme = forwarded("proto").toLowerCase() === "https" ? "https" : "http";
  const host = [forwarded("host"), first("host")].find((each) => HOST.test(each) && URL.canParse(`http://${each}`));
  const prefix = first("x-forwarded-prefix").replace(/\/$/, "");
  return `${scheme}://${host ?? "localhost"}${PREFIX.test(prefix) ? prefix : ""}/v1`;
}

const streamToken = (key: string, id: string): Buffer => createHmac("sha256", key).update(`stream/1:${id}`).digest();

/**
 * A prediction's `urls`. Replicate's npm client, like a browser's EventSource, sends no key to `stream`, so that URL
 * carries a token that opens this one stream. It is made from an API key, so any server of a fleet can check it.
 */
export function predictionUrls(base: string, id: string, { apiKeys: [key] }: Settings): Record<string, string> {
  const get = `${base}/predictions/${encodeURIComponent(id)}`;
  const query = key ? `?token=${streamToken(key, id).toString("hex")}` : "";
  return { get, cancel: `${get}/cancel`, stream: `${get}/stream${query}` };
}

export function hasStreamToken({ method, url = "" }: IncomingMessage, { apiKeys }: Settings): boolean {
  const [, id, token] = SIGNED_STREAM.exec(url) ?? [];
  if (method !== "GET" || !id || !token) return false;
  const offered = Buffer.from(token, "hex");
  return apiKeys.some((key) => timingSafeEqual(streamToken(key, percentDecode(id).toString()), offered));
}
