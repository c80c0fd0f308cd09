import { join } from "node:path";

/** A path within our own package. This code runs from dist/cli, or in tests from cli. */
export function packagePath(path: string): string {
  return join(import.meta.dirname, import.meta.filename.endsWith(".ts") ? ".." : "../..", path);
}
