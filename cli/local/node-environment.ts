import { existsSync } from "node:fs";
import { mkdir, readdir, rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import type { Project } from "../config/config.ts";
import { note, warn } from "../config/notices.ts";
import { declaredEnv } from "../config/runtime-env.ts";
import { UserError } from "../errors.ts";
import { nodeDependencies } from "../image/node-dependencies.ts";
import { hashFiles, writeFiles } from "../image/staged-files.ts";
import { CACHED_MODULES, cogFolder, linksToCache, makeOnce } from "./cog-folder.ts";
import { inTurn, runInstaller } from "./installer.ts";

/**
 * Installs the project's packages into .cog/node as an image would, and links node_modules to them, since that is
 * where Node and editors look. A node_modules that the user made is used as it is. No variables are needed.
 */
export async function prepareNode(project: Project, signal: AbortSignal): Promise<Record<string, string>> {
  const { root, config } = project;
  const wanted = /^\d+/.exec(config.build.node_version ?? "")?.[0];
  if (wanted && wanted !== process.versions.node.split(".")[0]) {
    note(`--local uses this machine's Node ${process.versions.node}, where the image has Node ${wanted}.`);
  }
  const { files, command } = await nodeDependencies(root, warn);
  if (!command) return {};

  const modules = join(root, "node_modules");
  const entries = await readdir(modules).catch(() => []);
  if (entries.some((name) => !name.startsWith(".")) && !(await linksToCache(root))) {
    checkInstalled(modules, String(files["package.json"]));
    return {};
  }

  const folder = await cogFolder(root);
  const [staged, cached] = [join(folder, "node"), join(root, CACHED_MODULES)];
  // Native addons are built for one system and one Node.
  const key = `${process.platform} ${process.arch} ${process.versions.modules} ${await hashFiles(files)}`;
  await inTurn(folder, signal, async () => {
    await makeOnce(join(cached, ".stamp"), key, async () => {
      note(`Installing the model's packages into ${staged}`);
      await rm(staged, { recursive: true, force: true });
      await writeFiles(files, staged);
      const options = { cwd: staged, cancelSignal: signal, env: declaredEnv(project) };
      await runInstaller(command.replace(/ --store-dir \S+/, "").split(" "), options, "The cause is above.");
      await mkdir(cached, { recursive: true });
    });
    if (await linksToCache(root)) return;
    await rm(modules, { recursive: true, force: true });
    await symlink(CACHED_MODULES, modules, "junction");
  });
  return {};
}

function checkInstalled(modules: string, manifest: string): void {
  const missing = Object.keys(JSON.parse(manifest).dependencies ?? {}).filter(
    (name) => !existsSync(join(modules, name)),
  );
  if (missing.length === 0) return;
  throw new UserError(`${modules} lacks ${missing.join(", ")}, which package.json lists.`, {
    fix: "Run `npm install`. Or delete node_modules, and --local installs the packages under .cog/.",
  });
}
