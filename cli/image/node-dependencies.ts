import { existsSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { isInside } from "../config/project.ts";
import { readText } from "../config/text-file.ts";
import { UserError } from "../errors.ts";
import type { StagedFiles } from "./staged-files.ts";

export interface NodeDependencies {
  /** What the install reads, by its path in the project. Empty when there is nothing to install. */
  files: StagedFiles;
  command: string;
  /** Every dependency's version range or location. */
  specifiers: string[];
}

interface Manifest {
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  scripts?: Record<string, string>;
  packageManager?: string;
}

const NPM_FLAGS = "--omit=dev --no-audit --no-fund";
const SETTINGS = [".npmrc", "pnpm-workspace.yaml", "patches"];

/** Gathers what installing a TypeScript model's packages needs, apart from the rest of its source. */
export async function nodeDependencies(root: string, warn: (message: string) => void): Promise<NodeDependencies> {
  // The project's own scripts are left out: they expect its source and its development tools.
  const { scripts = {}, ...manifest } = await readManifest(join(root, "package.json"));
  // The runtime provides the SDK, and the package of that name on npm is not ours.
  for (const group of [manifest.dependencies, manifest.optionalDependencies, manifest.devDependencies]) {
    delete group?.cogwheel;
  }
  const specifiers = Object.values({ ...manifest.dependencies, ...manifest.optionalDependencies });
  if (specifiers.length === 0) return { files: {}, command: "", specifiers };
  for (const script of ["preinstall", "install", "postinstall"].filter((name) => name in scripts)) {
    warn(`The "${script}" script of package.json does not run in the image. If the model needs it, use "build.run".`);
  }

  const files: StagedFiles = { "package.json": `${JSON.stringify(manifest, null, 2)}\n` };
  const { lock, command } = await installer(root, manifest, warn);
  if (lock) files[lock] = await readText(join(root, lock));
  for (const name of SETTINGS.filter((name) => existsSync(join(root, name)))) files[name] = { copy: join(root, name) };
  if (files[".npmrc"]) {
    // The build has none of this machine's variables, which is where tokens usually are.
    const text = await readText(join(root, ".npmrc"));
    files[".npmrc"] = text.replace(/\$\{(\w+)\??\}/g, (whole, name) => process.env[name] ?? whole);
  }
  for (const specifier of specifiers.filter((text) => /^(file:|link:|\.{0,2}\/)/.test(text))) {
    const path = resolve(root, specifier.replace(/^(file|link):/, ""));
    if (!isInside(root, path) || path === root || !existsSync(path)) {
      throw new UserError(`package.json depends on ${specifier}, which is not inside the project.`, {
        fix: `Put it in ${root}, as a folder or as the archive that \`npm pack\` makes.`,
      });
    }
    files[relative(root, path)] = { copy: path };
  }
  return { files, command, specifiers };
}

async function installer(root: string, { packageManager = "" }: Manifest, warn: (message: string) => void) {
  const find = (...names: string[]) => names.find((name) => existsSync(join(root, name)));
  const lock = find("npm-shrinkwrap.json", "package-lock.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock", "bun.lockb");
  if (lock?.endsWith(".json")) return { lock, command: `npm ci ${NPM_FLAGS}` };
  // These two keep to the lock file, but are not told to insist on it: it may still name cogwheel.
  if (lock === "pnpm-lock.yaml") {
    const pnpm = /^pnpm@[\d.]+/.exec(packageManager)?.[0] ?? "pnpm@10";
    return { lock, command: `npx --yes ${pnpm} install --prod --no-frozen-lockfile --store-dir /tmp/npm/store` };
  }
  if (lock === "yarn.lock" && (await readText(join(root, lock))).includes("yarn lockfile v1")) {
    return { lock, command: "npx --yes yarn@1 install --production --pure-lockfile --cache-folder /tmp/npm/yarn" };
  }
  if (lock) warn(`This ${lock} cannot be used, so versions are not locked. Run \`npm install --package-lock-only\`.`);
  return { command: `npm install ${NPM_FLAGS}` };
}

async function readManifest(path: string): Promise<Manifest> {
  if (!existsSync(path)) return {};
  try {
    return { ...JSON.parse(await readText(path)) };
  } catch (cause) {
    throw new UserError(`${relative(".", path)}: ${(cause as Error).message}.`, { fix: "Mend the JSON.", cause });
  }
}
