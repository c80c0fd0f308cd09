import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, resolve } from "node:path";
import { mediaTypeOf } from "../../runtime/files/names.ts";
import { UserError } from "../errors.ts";

export function isUrl(text: string): boolean {
  return /^(https?:\/\/|data:)/i.test(text);
}

/** The shell leaves the tilde of `name=@~/file` alone. */
export function expandPath(path: string, folder = "."): string {
  return resolve(folder, path.replace(/^~(?=\/)/, homedir));
}

export async function readUserFile(path: string, fix?: string): Promise<Buffer> {
  try {
    return await readFile(path);
  } catch (error) {
    throw unreadable(path, error, fix);
  }
}

export function unreadable(path: string, error: unknown, fix?: string): UserError {
  const { code = "", message } = error as NodeJS.ErrnoException;
  const reason = { ENOENT: "it does not exist", EISDIR: "it is a folder", EACCES: "permission denied" }[code];
  return new UserError(`Cannot read ${path}: ${reason ?? message}.`, { fix, cause: error });
}

export async function fileToDataUrl(path: string, fix?: string): Promise<string> {
  const content = await readUserFile(path, fix);
  // The name carries an extension that the type does not, such as .npy.
  return `data:${mediaTypeOf(path)};name=${encodeURIComponent(basename(path))};base64,${content.toString("base64")}`;
}

/** Applies `change` to a string, or to each string of a list. */
export async function mapStrings(value: unknown, change: (text: string) => Promise<string>): Promise<unknown> {
  if (typeof value === "string") return change(value);
  if (!Array.isArray(value)) return value;
  const changed = [];
  for (const item of value) changed.push(typeof item === "string" ? await change(item) : item);
  return changed;
}
