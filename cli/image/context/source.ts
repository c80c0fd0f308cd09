import { existsSync, lstatSync, readdirSync, type Stats } from "node:fs";
import { join } from "node:path";
import type { Project } from "../../config/config.ts";
import { readText } from "../../config/text-file.ts";
import { HOST_ONLY } from "../staged-files.ts";
import { parseDockerignore } from "./dockerignore.ts";

export interface SourceEntry {
  /** From the project's root, with forward slashes. */
  path: string;
  stats: Stats;
}

const WEIGHTS_BYTES = 10 * 1024 * 1024;
/** An image can hold only about 125 layers. */
const MAX_WEIGHT_LAYERS = 40;
const CODE_OR_MEDIA = /\.(py|ipynb|[cm]?[jt]s|png|jpe?g|gif|webp|svg|mp4|mov|avi|webm|mp3|wav|flac|ogg)$/i;

/** The files, links and folders that go into /src, each folder before its contents. */
export async function listSource({ root }: Project): Promise<SourceEntry[]> {
  const ignoreFile = join(root, ".dockerignore");
  const rules = parseDockerignore(existsSync(ignoreFile) ? await readText(ignoreFile) : "");
  const entries: SourceEntry[] = [];

  function walk(folder: string): void {
    for (const name of readdirSync(join(root, folder)).sort()) {
      // An .npmrc often holds a token.
      if (HOST_ONLY.includes(name) || name === ".npmrc") continue;
      const path = folder ? `${folder}/${name}` : name;
      const stats = lstatSync(join(root, path));
      const ignored = rules.ignores(path);
      if (!stats.isDirectory()) {
        if (!ignored && (stats.isFile() || stats.isSymbolicLink())) entries.push({ path, stats });
      } else if ((!ignored || rules.mayKeepBelow(path)) && !existsSync(join(root, path, "pyvenv.cfg"))) {
        if (!ignored) entries.push({ path, stats });
        walk(path);
      }
    }
  }
  walk("");
  return entries;
}

/** For `--separate-weights`: the large files that are neither code nor media, as one list per layer. */
export function weightLayers(source: SourceEntry[]): SourceEntry[][] {
  const weights = source.filter(({ path, stats }) => stats.size >= WEIGHTS_BYTES && !CODE_OR_MEDIA.test(path));
  const count = Math.min(weights.length, MAX_WEIGHT_LAYERS);
  return Array.from({ length: count }, (_, layer) => weights.filter((_, index) => index % count === layer));
}
