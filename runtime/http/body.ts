import { isAscii, isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { Refusal } from "../errors.ts";
import { nestsDeeper } from "../json/text.ts";
import { isObject } from "../json/values.ts";
import type { Settings } from "../settings.ts";

export interface JsonBody {
  value: Record<string, unknown>;
  text: string;
}

/** Reads a request's body, within the limits on size and silence. */
export async function readBody(incoming: IncomingMessage, settings: Settings): Promise<Buffer> {
  // A small body comes in the same packet as its headers, and has been parsed by the next microtask.
  await undefined;
  const size = incoming.readableLength;
  if (size === 0 || size > settings.maxBodyBytes || `${size}` !== incoming.headers["content-length"]) {
    return streamBody(incoming, settings);
  }
  const body: Buffer = incoming.read();
  incoming.resume();
  return body;
}

function streamBody(incoming: IncomingMessage, { maxBodyBytes, clientTimeoutMs }: Settings): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const stop = (refusal: Refusal): void => {
      clearTimeout(silence);
      incoming.off("data", onData);
      chunks.length = 0;
      reject(refusal);
    };
    const tooLarge = (): void =>
      stop(
        new Refusal(
          "body_too_large",
          `The body is over COG_MAX_BODY_BYTES (${maxBodyBytes}). Send large files as http(s) URLs.`,
        ),
      );
    const onData = (chunk: Buffer): void => {
      size += chunk.length;
      chunks.push(chunk);
      silence?.refresh();
      if (size > maxBodyBytes) tooLarge();
    };
    const stalled = (): void => stop(new Refusal("client_timeout", "The body stopped arriving before its end."));
    const silence = clientTimeoutMs > 0 ? setTimeout(stalled, clientTimeoutMs) : undefined;
    if (Number(incoming.headers["content-length"]) > maxBodyBytes) return tooLarge();
    incoming.on("data", onData).on("error", stalled);
    incoming.on("end", () => {
      clearTimeout(silence);
      resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks));
    });
  });
}

/** A file that Windows saved and curl sent may have a byte-order mark, or be UTF-16. */
function decode(bytes: Buffer): string {
  const littleEndian = bytes[1] === 0 || (bytes[0] === 0xff && bytes[1] === 0xfe);
  const bigEndian = bytes[0] === 0 || (bytes[0] === 0xfe && bytes[1] === 0xff);
  if (littleEndian || bigEndian) return new TextDecoder(littleEndian ? "utf-16le" : "utf-16be").decode(bytes);
  // A plain copy, where decoding UTF-8 would be the slowest step for a large data URL.
  if (isAscii(bytes)) return bytes.toString("latin1");
  if (!isUtf8(bytes)) throw new Refusal("invalid_json", "The body is not UTF-8. Save or send it as UTF-8.");
  return bytes.toString("utf8", bytes[0] === 0xef && bytes[1] === 0xbb ? 3 : 0);
}

/** Reads a body that must be a JSON object. With no body and no content type, that is `{}`. */
export async function readJson(incoming: IncomingMessage, settings: Settings): Promise<JsonBody> {
  const type = incoming.headers["content-type"];
  if (type !== undefined && type !== "application/json" && !/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(type)) {
    throw new Refusal("unsupported_media_type", "The body must be JSON. Send it with Content-Type: application/json.");
  }
  const text = decode(await readBody(incoming, settings)) || (type === undefined ? "{}" : "");
  if (nestsDeeper(text, settings.maxJsonDepth)) {
    throw new Refusal("json_too_deep", `The JSON nests deeper than COG_MAX_JSON_DEPTH (${settings.maxJsonDepth}).`);
  }
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the body, which may hold a secret.
    const position = /at position \d+/.exec((error as Error).message)?.[0];
    throw new Refusal(
      "invalid_json",
      text
        ? `The body is not valid JSON${position ? ` ${position}` : ""}.`
        : "The body is empty. Send {} for no input.",
    );
  }
  if (!isObject(value)) throw Refusal.field("__root__", 'must be an object, such as {"input": {}}');
  return { value, text };
}
