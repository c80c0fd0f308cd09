// The build context is a folder of our own, because the classic builder reads no ignore file but the user's, and takes
// no second context. The source is hard-linked into it, so that weights are not copied.
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { deferCommand } from "../../engine/cleanup.ts";
import type { ImagePlan } from "../plan.ts";
import { writeFiles } from "../staged-files.ts";
import type { SourceEntry } from "./source.ts";

const SMALL_BYTES = 10 * 1024 * 1024;

/** Lays out the context, calls `use` with its path, and removes it. */
export async function withContext<T>(plan: ImagePlan, use: (folder: string) => Promise<T>): Promise<T> {
  const { root } = plan.project;
  const parent = temporaryFolder(plan.source ? join(root, ".cog") : tmpdir());
  const remove = deferCommand("rm", "-rf", parent);
  // buildx sends only what has changed when the context has the same base name as last time.
  const folder = join(parent, "context");
  // The image must be readable by whichever user runs it. `parent` keeps this machine's other users out.
  const umask = process.umask(0o022);
  try {
    await writeFiles(plan.files, folder);
    for (const name of fs.readdirSync(folder, { recursive: true, encoding: "utf8" })) makeReadable(join(folder, name));
    if (plan.source) {
      const layers = plan.weights.map((entries, index) => [`weights/${index}`, entries] as const);
      for (const [name, entries] of [...layers, ["source", plan.source] as const]) {
        fs.mkdirSync(join(folder, name), { recursive: true });
        for (const entry of entries) place(entry, join(root, entry.path), join(folder, name, entry.path));
      }
    }
    return await use(folder);
  } finally {
    process.umask(umask);
    await remove();
    if (plan.source) await fs.promises.rmdir(join(root, ".cog")).catch(() => {});
  }
}

function temporaryFolder(preferred: string): string {
  try {
    fs.mkdirSync(preferred, { recursive: true });
    return fs.mkdtempSync(join(preferred, "cog-build-"));
  } catch {
    // The project is read-only.
    return fs.mkdtempSync(join(tmpdir(), "cog-build-"));
  }
}

function place({ stats }: SourceEntry, from: string, to: string): void {
  fs.mkdirSync(stats.isDirectory() ? to : dirname(to), { recursive: true });
  if (stats.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(from), to);
  if (!stats.isFile()) return;
  // A link shares the original's mode, so a private file has to be copied to be made readable.
  const isPrivate = (stats.mode & 0o004) === 0;
  if (!(isPrivate && stats.size < SMALL_BYTES) && tryLink(from, to)) return;
  fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE);
  fs.utimesSync(to, stats.atime, stats.mtime);
  makeReadable(to);
}

/** Linking fails across file systems, and for another user's files. */
function tryLink(from: string, to: string): boolean {
  try {
    fs.linkSync(from, to);
    return true;
  } catch {
    return false;
  }
}

function makeReadable(path: string): void {
  fs.chmodSync(path, fs.statSync(path).mode & 0o100 ? 0o755 : 0o644);
}
