import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { cp, mkdir, readdir, realpath, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

/** Files to be put in a folder, by their path in it: either the text, or the file or folder to copy. */
export type StagedFiles = Record<string, string | { copy: string }>;

/** Made on this machine and for it. At any depth, these never enter an image. */
export const HOST_ONLY = ["node_modules", ".venv", ".git", ".cog", "__pycache__"];

export async function writeFiles(files: StagedFiles, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    await mkdir(dirname(path), { recursive: true });
    if (typeof content === "string") await writeFile(path, content);
    else {
      const filter = (source: string) => !HOST_ONLY.includes(basename(source));
      await cp(await realpath(content.copy), path, { recursive: true, dereference: true, filter });
    }
  }
}

/** A digest that changes when the name or the content of any file does. */
export async function hashFiles(files: StagedFiles): Promise<string> {
  const hash = createHash("sha256");
  async function add(name: string, content: StagedFiles[string]): Promise<void> {
    hash.update(`\0${name}\0`);
    if (typeof content === "string") hash.update(content);
    else if ((await stat(content.copy)).isDirectory()) {
      const entries = (await readdir(content.copy)).filter((entry) => !HOST_ONLY.includes(entry));
      for (const entry of entries.sort()) await add(`${name}/${entry}`, { copy: join(content.copy, entry) });
    } else for await (const chunk of createReadStream(content.copy)) hash.update(chunk);
  }
  for (const [name, content] of Object.entries(files)) await add(name, content);
  return hash.digest("hex");
}
