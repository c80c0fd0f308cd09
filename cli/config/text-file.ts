import { readFile } from "node:fs/promises";
import { UserError } from "../errors.ts";

/** Decodes text as editors and shells save it: UTF-8 or UTF-16, with or without a BOM, with any line ending. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/^\uFEFF+/, "")
    .replace(/\r+\n|\r/g, "\n");
}

export async function readText(path: string): Promise<string> {
  return decodeText(await readFile(path));
}

/** Refuses text from a legacy code page, which cannot be told from the others. `place` is its file and line. */
export function checkDecoded(text: string, place: string): void {
  if (!text.includes("\uFFFD")) return;
  throw new UserError(`${place}: ${JSON.stringify(text)} has characters that are not UTF-8.`, {
    fix: "Save the file as UTF-8.",
  });
}

export function encodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Text has no NUL, but in UTF-16 each ASCII character has one, as its high byte.
  let [even, odd] = [0, 0];
  for (const [index, byte] of bytes.subarray(0, 4096).entries()) {
    if (byte === 0 && index % 2 === 0) even++;
    else if (byte === 0) odd++;
  }
  // A stray NUL or two does not make it so.
  if (even + odd <= Math.min(bytes.length, 4096) / 20) return "utf-8";
  return odd > even ? "utf-16le" : "utf-16be";
}
