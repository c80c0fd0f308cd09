// Turns the URLs in an input into local files.
import { randomBytes } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { pipeline as saveTo } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { Failure, messageOf } from "../errors.ts";
import type { Ledger } from "../ledger/ledger.ts";
import { type HttpClient, PermanentError, shownUrl } from "../net/http-client.ts";
import type { Rewriter } from "../schema/rewrite.ts";
import type { Settings } from "../settings.ts";
import { eachLimited } from "../util/async.ts";
import { nameForDataUrl, nameForUrl, percentDecode } from "./names.ts";
import { withRetries } from "./retry.ts";

const PARALLEL = 8;
const WRITE_BYTES = 1024 * 1024;
/** A file that was uploaded to this server or its fleet. The id is random, so the host need not be checked. */
const STORED_FILE = /^\/v1\/files\/([\w-]+)(\/|$)/;

export interface Transfers {
  settings: Settings;
  http: HttpClient;
  ledger: Ledger;
}

const isDataUrl = (url: string): boolean => url.slice(0, 5).toLowerCase() === "data:";

function decodeDataUrl(url: string): Buffer {
  const comma = url.indexOf(",");
  const data = url.slice(comma + 1);
  if (!/;\s*base64$/i.test(url.slice(0, comma))) return percentDecode(data);
  const bytes = Buffer.from(data, "base64");
  const fits = (decoded: Buffer, text: string): boolean => {
    const padding = text.endsWith("==") ? 2 : text.endsWith("=") ? 1 : 0;
    return (text.length - padding) % 4 !== 1 && decoded.length === Math.floor(((text.length - padding) * 3) / 4);
  };
  // Node skips what is not base64, which the length gives away.
  if (fits(bytes, data)) return bytes;
  const cleaned = percentDecode(data).toString("latin1").replace(/\s/g, "");
  const second = Buffer.from(cleaned, "base64");
  if (!fits(second, cleaned)) throw new Error("the data URL is not valid base64");
  return second;
}

async function download(url: string, path: string, cancel: AbortSignal, { settings, http }: Transfers): Promise<void> {
  const { maxDownloadBytes, downloadTimeoutMs } = settings;
  const tooLarge = (): Error => new PermanentError(`it is larger than COG_MAX_DOWNLOAD_BYTES (${maxDownloadBytes})`);
  const deadline = new AbortController();
  const timer = downloadTimeoutMs > 0 ? setTimeout(() => deadline.abort(), downloadTimeoutMs) : undefined;
  const signal = AbortSignal.any([cancel, deadline.signal]);

  try {
    await withRetries(signal, async () => {
      const { response } = await http.request(url, { method: "GET", signal });
      if (Number(response.headers["content-length"]) > maxDownloadBytes) response.destroy(tooLarge());
      const gzipped = response.headers["content-encoding"] === "gzip";
      const body = gzipped ? pipeline(response, createGunzip(), () => {}) : response;
      const file = createWriteStream(path, { highWaterMark: 4 * WRITE_BYTES });
      const saved = saveTo(body, file);
      let size = 0;
      body.on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size > maxDownloadBytes) body.destroy(tooLarge());
        // Each write is a trip to the thread pool, so the network's small pieces are gathered first.
        if (file.writableLength >= WRITE_BYTES) file.uncork();
        else if (!file.writableCorked) file.cork();
      });
      await saved;
    });
  } catch (error) {
    if (deadline.signal.aborted)
      throw new Error(`it took longer than COG_DOWNLOAD_TIMEOUT (${downloadTimeoutMs / 1000} s)`);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

async function fetchFile(url: string, path: string, signal: AbortSignal, transfers: Transfers): Promise<void> {
  if (isDataUrl(url)) return writeFile(path, decodeDataUrl(url));
  const storedId = STORED_FILE.exec(new URL(url).pathname)?.[1];
  const stored = storedId && (await transfers.ledger.getFile(storedId));
  return stored ? writeFile(path, stored.bytes) : download(url, path, signal, transfers);
}

/** Fetches an input's files into `folder`, and returns the input with their paths in place of their URLs. */
export async function localize(
  input: string,
  files: Rewriter,
  folder: string,
  signal: AbortSignal,
  transfers: Transfers,
): Promise<string> {
  const wanted: { url: string; path: string; field: string }[] = [];
  const local = files(input, (url, field) => {
    const name = isDataUrl(url) ? nameForDataUrl(url) : nameForUrl(url);
    const path = join(folder, `${randomBytes(6).toString("hex")}_${name}`);
    wanted.push({ url, path, field });
    return path;
  });
  if (wanted.length > 0) await mkdir(folder, { recursive: true });
  await eachLimited(wanted, PARALLEL, async ({ url, path, field }) => {
    await fetchFile(url, path, signal, transfers).catch((error) => {
      const what = isDataUrl(url) ? "read" : `download ${shownUrl(url)} for`;
      throw new Failure("download_failed", `Input validation error: cannot ${what} "${field}": ${messageOf(error)}`);
    });
  });
  return local;
}
