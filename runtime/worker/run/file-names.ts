// Names for output files that have no path. The extension gives the caller the media type.
import { basename } from "node:path";

/** How the formats that libraries commonly return as bytes begin, read as Latin-1. */
const SIGNATURES = {
  png: /^\x89PNG\r\n/,
  jpg: /^\xff\xd8\xff/,
  gif: /^GIF8[79]a/,
  webp: /^RIFF.{4}WEBP/s,
  wav: /^RIFF.{4}WAVE/s,
  pdf: /^%PDF-/,
};

export function bytesName(bytes: Uint8Array): string {
  const start = String.fromCharCode(...bytes.subarray(0, 12));
  return `output.${Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0] ?? "bin"}`;
}

export async function blobName(blob: Blob): Promise<string> {
  const name = basename((blob as { name?: string }).name ?? "");
  if (!/^\.*$/.test(name)) return name;
  const { default: mime } = await import("mime");
  return `output.${mime.getExtension(blob.type) ?? "bin"}`;
}
