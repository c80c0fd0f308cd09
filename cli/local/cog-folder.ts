import { cp, mkdir, readFile, readlink, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Language } from "../config/config.ts";
import { packagePath } from "../package-path.ts";

export const CACHED_MODULES = join(".cog", "node", "node_modules");

/** The project's .cog/ folder, which holds only what can be made again. */
export async function cogFolder(root: string): Promise<string> {
  const folder = join(root, ".cog");
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, ".gitignore"), "*\n");
  return folder;
}

/** Calls `make` unless the stamp file says that it has already finished for this key. */
export async function makeOnce(stamp: string, key: string, make: () => Promise<void>): Promise<void> {
  const text = `${JSON.stringify({ version: 1, key })}\n`;
  if ((await readFile(stamp, "utf8").catch(() => "")) === text) return;
  await rm(stamp, { force: true });
  await make();
  await writeFile(stamp, text);
}

/** Copies the SDK's declarations to where the templates point an editor, so that nothing need be installed. */
export async function writeEditorTypes(root: string, language: Language): Promise<void> {
  const folder = await cogFolder(root);
  const [source, target] =
    language === "python"
      ? [packagePath("dist/runtime/python/cog"), join(folder, "python/cog")]
      : [packagePath("dist/types"), join(folder, "types")];
  await makeOnce(join(target, ".stamp"), `${source} ${(await stat(source)).mtimeMs}`, async () => {
    await rm(target, { recursive: true, force: true });
    await cp(source, target, { recursive: true, filter: (path) => !path.endsWith("__pycache__") });
  });
}

/** Whether the project's node_modules is the link that `--local` made. */
export async function linksToCache(root: string): Promise<boolean> {
  return (await readlink(join(root, "node_modules")).catch(() => "")).includes(CACHED_MODULES);
}
