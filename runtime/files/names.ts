import { extname } from "node:path";
import mime from "mime";

const MAX_NAME_BYTES = 200;

/** Where the first extension that the table lists is not the one that people and tools expect. */
const USUAL_EXTENSIONS: Record<string, string> = {
  "image/jpg": "jpg",
  "audio/mpeg": "mp3",
  "audio/x-wav": "wav",
  "audio/wave": "wav",
  "audio/ogg": "ogg",
  "audio/flac": "flac",
  "audio/x-flac": "flac",
  "audio/x-m4a": "m4a",
  "audio/webm": "webm",
  "video/quicktime": "mov",
  "video/x-msvideo": "avi",
  "video/x-matroska": "mkv",
};

export function mediaTypeOf(name: string): string {
  return mime.getType(name)?.replace("x-flac", "flac") ?? "application/octet-stream";
}

/** The name of the file in a data URL: its `name` parameter, or else one that fits its type. */
export function nameForDataUrl(url: string): string {
  const [mediaType = "", ...parameters] = url.slice("data:".length, url.indexOf(",")).split(";");
  const name = parameters.find((parameter) => parameter.startsWith("name="));
  return name ? safeName(name.slice("name=".length)) : nameForType(mediaType);
}

export function nameForType(mediaType: string): string {
  const type = mediaType.trim().toLowerCase() || "text/plain";
  const extension = USUAL_EXTENSIONS[type] ?? mime.getExtension(type);
  return extension ? `file.${extension}` : "file";
}

/** Undoes percent-encoding. Unlike `decodeURIComponent`, it takes any bytes and leaves a stray `%` alone. */
export function percentDecode(text: string): Buffer {
  const bytes = Buffer.from(text);
  const digit = (at: number): number => Number.parseInt(String.fromCharCode(bytes[at] ?? 0), 16);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const escaped = bytes[at] === 0x25 ? digit(at + 1) * 16 + digit(at + 2) : Number.NaN;
    bytes[length++] = Number.isNaN(escaped) ? (bytes[at] as number) : escaped;
    if (!Number.isNaN(escaped)) at += 2;
  }
  return bytes.subarray(0, length);
}

export function nameForUrl(url: string): string {
  return safeName(new URL(url).pathname.split("/").pop() ?? "");
}

/** A percent-encoded name, as one that stays in its folder and fits any file system. */
function safeName(encoded: string): string {
  const name = percentDecode(encoded).toString().replace(/[/\0]/g, "_") || "file";
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  const extension = Buffer.byteLength(extname(name)) < 32 ? extname(name) : "";
  const stem = Buffer.from(name).subarray(0, MAX_NAME_BYTES - Buffer.byteLength(extension) - 1);
  return `${stem.toString().replace(/\uFFFD+$/, "")}~${extension}`;
}

/** `name`, or `name-1`, `name-2` and so on if it is taken. `taken` counts each name's uses. */
export function unusedName(name: string, taken: Map<string, number>): string {
  const uses = taken.get(name) ?? 0;
  taken.set(name, uses + 1);
  if (uses === 0) return name;
  const extension = extname(name);
  return unusedName(`${name.slice(0, name.length - extension.length)}-${uses}${extension}`, taken);
}
