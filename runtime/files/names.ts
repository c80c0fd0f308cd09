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

/** The name of the file in a data URL. */
export function nameForType(mediaType: string): string {
  const type = mediaType.trim().toLowerCase() || "text/plain";
  const extension = USUAL_EXTENSIONS[type] ?? mime.getExtension(type);
  return extension ? `file.${extension}` : "file";
}

/** Undoes percent-encoding. Unlike `decodeURIComponent`, it takes any bytes and leaves a stray `%` alone. */
export function percentDecode(text: string): Buffer {
  const bytes = Buffer.from(text).toString("latin1");
  return Buffer.from(
    bytes.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1",
  );
}

/** The last part of a URL's path, as a name that stays in its folder and fits any file system. */
export function nameForUrl(url: string): string {
  const last = new URL(url).pathname.split("/").pop() ?? "";
  const name = percentDecode(last).toString().replace(/[/\0]/g, "_") || "file";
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
