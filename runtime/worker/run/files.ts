import {
  constants,
  promises as fs,
  lstatSync,
  mkdirSync,
  realpathSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, sep } from "node:path";
import { Misuse } from "../traceback.ts";
import type { FileSource } from "../values/output.ts";
import { blobName, bytesName } from "./file-names.ts";

/** File times come from a clock that can be this far behind the real one. */
const FILE_CLOCK_LAG_MS = 20;

/** A run's `output_dir`, and the temporary files that the model returned. Nothing is on disk until it is needed. */
export class RunFiles {
  readonly #root: string;
  #count = 0;
  #modelFolder: string | undefined;
  #temporary: string[] = [];
  #newAfterMs = Infinity;
  #closed = false;

  constructor(root: string) {
    this.#root = root;
  }

  /** Marks the moment from which a new file is this run's own. */
  begin(setupEndedMs: number): void {
    this.#newAfterMs = Math.max(Date.now() - FILE_CLOCK_LAG_MS, setupEndedMs + 1);
  }

  modelFolder(): string {
    this.#modelFolder ??= this.#newFolder();
    return this.#modelFolder;
  }

  spill(text: string): string {
    const path = join(this.#newFolder(), "output.json");
    writeFileSync(path, text);
    return path;
  }

  /** Makes a copy for the server, which the model can no longer change. With `last`, the model has finished. */
  async snapshot(source: FileSource, { last }: { last: boolean }): Promise<{ filename: string; mime_type?: string }> {
    if (typeof source === "string") return { filename: await this.#copy(source, last) };
    const blob = source instanceof Blob ? source : undefined;
    const filename = join(this.#newFolder(), blob ? await blobName(blob) : bytesName(source as Uint8Array));
    await fs.writeFile(filename, blob ? blob.stream() : (source as Uint8Array));
    return { filename, mime_type: blob?.type || undefined };
  }

  /** Removes the temporary files, and says whether `output_dir` was made. */
  close(): boolean {
    this.#closed = true;
    for (const path of this.#temporary) {
      try {
        rmSync(path, { force: true });
        // Such as the folders of mkdtemp, once they are empty.
        for (let folder = dirname(path); this.#isTemporary(folder); folder = dirname(folder)) rmdirSync(folder);
      } catch {
        // The folder holds something else, which is not ours to remove.
      }
    }
    return this.#count > 0;
  }

  async #copy(path: string, last: boolean): Promise<string> {
    const stats = await fs.stat(path).catch(() => undefined);
    if (!stats?.isFile()) {
      const cause = stats ? "is not a file" : "does not exist";
      throw new Misuse(`The output file ${JSON.stringify(path)} ${cause}. Return the path of a file that is written.`);
    }
    const copy = join(this.#newFolder(), basename(path));
    const real = realpathSync(path);
    const inOutputDir = isInside(realpathSync(this.#root), real);
    const temporary = !inOutputDir && this.#isTemporary(real);
    if (temporary) this.#temporary.push(real);
    const duplicate = () => fs.copyFile(real, copy, constants.COPYFILE_FICLONE);
    // A second name costs nothing, and is as good as a copy of a file that is about to be removed.
    await (last && (inOutputDir || temporary) ? fs.link(real, copy).catch(duplicate) : duplicate());
    return copy;
  }

  #isTemporary(path: string): boolean {
    const inTemp = isInside(realpathSync(tmpdir()), path) && !isInside(process.cwd(), path);
    return inTemp && lstatSync(path).birthtimeMs >= this.#newAfterMs;
  }

  /** Each file has a folder to itself, so that it keeps its name and equal names do not collide. */
  #newFolder(): string {
    if (this.#closed) throw new Misuse("This prediction has ended, and its outputDir is gone.");
    const folder = join(this.#root, String(this.#count++));
    mkdirSync(folder, { recursive: true });
    return folder;
  }
}

function isInside(folder: string, path: string): boolean {
  return path.startsWith(folder + sep);
}
