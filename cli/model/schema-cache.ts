import { createHash } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { OpenApiDocument } from "../../runtime/schema/components.ts";
import { VERSION } from "../../runtime/version.ts";
import type { Project } from "../config/config.ts";
import { HOST_ONLY } from "../image/staged-files.ts";
import { cogFolder } from "../local/cog-folder.ts";

/** Past this many files, looking at them all costs more than the cache saves. */
const MAX_FILES = 10_000;
/** What our own commands write by default. */
const RESULTS = /^output\.|\.results\./;

/** The schema that the project had when it last ran, for as long as none of its files changes. */
export class SchemaCache {
  readonly #root: string;
  readonly #key: string | undefined;

  /** `settings` is whatever else the model may compute its schema from. */
  constructor(project: Project, settings: unknown) {
    this.#root = project.root;
    this.#key = sourceKey(project.root, JSON.stringify([VERSION, project.config, settings]));
  }

  async read(): Promise<OpenApiDocument | undefined> {
    const stored = await readFile(join(this.#root, ".cog/schema-cache.json"), "utf8")
      .then(JSON.parse)
      .catch(() => undefined);
    return this.#key && stored?.version === 1 && stored.key === this.#key ? stored.document : undefined;
  }

  async write(document: OpenApiDocument): Promise<void> {
    const text = JSON.stringify({ version: 1, key: this.#key, document });
    await writeFile(join(await cogFolder(this.#root), "schema-cache.json"), text);
  }
}

/** Data files count as much as code, since `choices` may list a folder. Sizes and times spare reading the weights. */
function sourceKey(root: string, settings: string): string | undefined {
  const hash = createHash("sha256").update(settings);
  const folders = [root];
  let files = 0;
  try {
    for (const folder of folders) {
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        if (HOST_ONLY.includes(entry.name) || (folder === root && isResult(entry.name))) continue;
        if (++files > MAX_FILES) return undefined;
        const path = join(folder, entry.name);
        if (entry.isDirectory()) folders.push(path);
        else {
          const { size, mtimeMs } = statSync(path, { throwIfNoEntry: false }) ?? {};
          hash.update(`\0${path}\0${size}\0${mtimeMs}`);
        }
      }
    }
  } catch {
    // A folder that we may not read may hold anything.
    return undefined;
  }
  return hash.digest("hex");
}

function isResult(name: string): boolean {
  return RESULTS.test(name) && !/\.(py|[cm]?[jt]s)$/.test(name);
}
