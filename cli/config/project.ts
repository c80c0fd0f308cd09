import { existsSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { UserError } from "../errors.ts";
import type { Config, Language, Project } from "./config.ts";
import { warn } from "./notices.ts";
import { type ParsedConfig, parseConfig } from "./parse.ts";
import { isPython, referencedFile } from "./rules.ts";
import { readText } from "./text-file.ts";

interface LoadOptions {
  /** The `-f` flag. */
  file?: string;
  /** False for a command that needs only the environment, so that the model may be missing. */
  needsModel?: boolean;
}

/** Finds, reads and checks the project's cog.yaml. Warnings go to stderr. */
export async function loadProject({ file: given = "cog.yaml", needsModel = true }: LoadOptions = {}): Promise<Project> {
  const file = findConfig(given);
  const root = dirname(file);
  const parsed = parseConfig(await readText(file), relative(".", file));
  for (const warning of parsed.warnings) warn(warning);

  const { config } = parsed;
  const requirements = config.build.python_requirements;
  if (requirements && !isFile(resolve(root, requirements))) {
    const fix = `Create it, or correct the path, which starts from ${root}.`;
    parsed.refuse(["build", "python_requirements"], `${requirements} does not exist.`, fix);
  }
  if (needsModel) checkModelFiles(root, parsed);
  return { root, file, language: languageOf(root, config), config };
}

/** The name that `cog build` gives the image when there is no `-t`. */
export function imageName({ config, root }: Project): string {
  const folder = basename(root)
    .toLowerCase()
    .replaceAll(" ", "-")
    .replace(/[^a-z0-9-]/g, "")
    .slice(0, 26)
    .replace(/-+$/, "");
  return config.image ?? config.model ?? (folder.startsWith("cog-") ? folder : `cog-${folder || "model"}`);
}

/** An image's name without its tag or digest. */
export function repositoryOf(image: string): string {
  return image.replace(/@.*/, "").replace(/:[^/]*$/, "");
}

/** Whether `path` is `folder` or lies below it. */
export function isInside(folder: string, path: string): boolean {
  const route = relative(folder, path);
  return route.split(sep)[0] !== ".." && !isAbsolute(route);
}

function findConfig(given: string): string {
  if (existsSync(given) && statSync(given).isDirectory()) return findConfig(resolve(given, "cog.yaml"));
  if (basename(given) !== given) {
    if (isFile(given)) return resolve(given);
    throw new UserError(`${given} does not exist.`, { fix: "Give -f the path of a cog.yaml." });
  }
  for (let folder = process.cwd(); ; folder = dirname(folder)) {
    if (isFile(join(folder, given))) return join(folder, given);
    if (folder === dirname(folder)) break;
  }
  throw new UserError(`There is no ${given} in ${process.cwd()} or in any folder above it.`, {
    fix: isFile("cog.yml")
      ? "Rename cog.yml to cog.yaml, or pass -f cog.yml."
      : "Run `cog init` to start a project here, or name the file with -f.",
  });
}

function checkModelFiles(root: string, { config, refuse }: ParsedConfig): void {
  if (!config.predict && !config.train) {
    refuse([], "No model is named.", 'Add a line such as "predict: predict.py:Predictor" or "predict: predict.ts".');
  }
  for (const key of ["predict", "train"] as const) {
    const reference = config[key];
    if (!reference) continue;
    const file = referencedFile(reference);
    if (!isInside(root, resolve(root, file))) {
      refuse([key], `${file} is outside the project, so no image would hold it.`, `Move it into ${root}.`);
    }
    if (!isFile(resolve(root, file))) {
      refuse([key], `${file} does not exist.`, `Create it, or correct the path, which starts from ${root}.`);
    }
  }
}

function languageOf(root: string, { predict, train, build }: Config): Language {
  const reference = predict ?? train;
  if (reference) return isPython(reference) ? "python" : "typescript";
  if (build.python_version) return "python";
  return build.node_version || isFile(join(root, "package.json")) ? "typescript" : "python";
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
