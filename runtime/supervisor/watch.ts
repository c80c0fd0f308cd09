import { basename, relative, sep } from "node:path";
import { watch } from "chokidar";
import { log } from "../log.ts";

const SETTLE_MS = 75;
const SKIPPED = /^(\..+|node_modules|__pycache__|site-packages|venv)$/;
// Only code counts: a model that writes data beside its source must not reload itself for ever.
const SOURCE = /\.(py|[cm]?[jt]s|[jt]sx)$/;
const NEEDS_RESTART = /^(cog\.ya?ml|package\.json|pyproject\.toml|requirements.*\.txt)$/;

/** Calls `reload` after the source in `root` has changed. Resolves once it is watching. */
export async function watchSource(root: string, reload: () => void): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const watcher = watch(root, {
    ignoreInitial: true,
    ignored: (path, stats) =>
      relative(root, path)
        .split(sep)
        .some((part) => SKIPPED.test(part)) ||
      (stats?.isFile() === true && !SOURCE.test(path) && !NEEDS_RESTART.test(basename(path))),
  });
  watcher.on("error", (error) => log.warn(`Cannot watch for changes: ${error}`));
  watcher.on("all", (_, path) => {
    if (NEEDS_RESTART.test(basename(path))) log.warn(`${basename(path)} changed. Restart the server to apply it.`);
    if (!SOURCE.test(path)) return;
    clearTimeout(timer);
    timer = setTimeout(() => {
      log.info(`${relative(root, path)} changed; reloading`);
      reload();
    }, SETTLE_MS);
  });
  await new Promise<void>((resolve) => watcher.once("ready", resolve));
}
