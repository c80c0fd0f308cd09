import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { VERSION } from "../../version.ts";

/**
 * The compiled form of a source file, kept in `.cog/compiled/`. An entry holds the source that it was made from:
 * comparing that is exact, spares start-up the loading of a hash function, and leaves one entry for each file.
 */
export function cached(
  root: string,
  name: string,
  source: string,
  compile: (name: string, source: string) => string,
): string {
  const folder = join(root, ".cog", "compiled");
  const path = join(folder, `${encodeURIComponent(name)}.json`);
  try {
    const entry = JSON.parse(readFileSync(path, "utf8"));
    if (entry.version === VERSION && entry.source === source) return entry.code;
  } catch {
    // Missing or damaged: compile it again.
  }
  const code = compile(name, source);
  try {
    mkdirSync(folder, { recursive: true });
    // Several workers start at once, and none may read half an entry.
    writeFileSync(`${path}.${process.pid}`, JSON.stringify({ version: VERSION, source, code }));
    renameSync(`${path}.${process.pid}`, path);
  } catch {
    // A read-only project only starts more slowly.
  }
  return code;
}
