import { existsSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import type { Project } from "../config/config.ts";
import { isInside } from "../config/project.ts";
import { checkDecoded, readText } from "../config/text-file.ts";
import { UserError } from "../errors.ts";
import { pyprojectLines } from "./pyproject.ts";
import {
  isRemote,
  type Line,
  localPath,
  logicalLines,
  optionValue,
  parseRequirement,
  splitIndexes,
} from "./requirement-lines.ts";
import type { StagedFiles } from "./staged-files.ts";

export interface PythonDependencies {
  /**
   * Empty when there is nothing to install. Otherwise, put them in a folder with `writeFiles`, and from inside that
   * folder run `pip install -r requirements.txt`. `hashFiles` gives a key to cache the result by.
   */
  files: StagedFiles;
  /** The lines of that requirements.txt. */
  lines: string[];
}

/** Our own `cog` package takes their place. */
const REPLACED = ["cog", "coglet"];

/** Gathers the project's Python dependencies, with all that they include, apart from the rest of its source. */
export async function pythonDependencies(project: Project): Promise<PythonDependencies> {
  const gatherer = new Gatherer(project.root);
  const { python_requirements, python_packages } = project.config.build;
  const lines: string[] = [];
  if (python_requirements) await gatherer.addFile(resolve(project.root, python_requirements), lines);
  else if (python_packages.length === 0) await gatherer.addOwnProject([], lines);
  else {
    const origin = relative(".", project.file);
    const listed = logicalLines(python_packages.join("\n"), origin).map(({ text }) => ({ text, origin }));
    await gatherer.addLines(listed, project.root, lines);
  }

  if (lines.every((line) => /^-(?![er]|-editable|-requirement)/.test(line))) return { files: {}, lines: [] };
  const { constraints, files } = gatherer;
  if (constraints.length > 0) {
    lines.unshift("-c constraints.txt");
    files["constraints.txt"] = `${constraints.join("\n")}\n`;
  }
  return { files: { "requirements.txt": `${lines.join("\n")}\n`, ...files }, lines };
}

class Gatherer {
  readonly files: StagedFiles = {};
  readonly constraints: string[] = [];
  readonly #root: string;
  readonly #seen = new Set<string>();

  constructor(root: string) {
    this.#root = root;
  }

  async addFile(path: string, into: string[]): Promise<void> {
    // A file that is included twice, or by itself, counts once.
    const key = `${into === this.constraints}:${path}`;
    if (this.#seen.has(key)) return;
    this.#seen.add(key);

    const [text, name] = [await readText(path), relative(".", path)];
    const lines = path.endsWith(".toml") ? pyprojectLines(text, name) : logicalLines(text, name);
    if (!lines) {
      throw new UserError(`${name} has no "dependencies" under [project].`, {
        fix: 'List them there, or export a requirements file (`poetry export`) and name it in "python_requirements".',
      });
    }
    await this.addLines(lines, dirname(path), into);
  }

  /** The project's code is copied, never installed, so all that it needs from its pyproject.toml is the dependencies. */
  async addOwnProject(extras: string[], into: string[]): Promise<void> {
    const path = join(this.#root, "pyproject.toml");
    if (!existsSync(path) || this.#seen.has(path)) return;
    this.#seen.add(path);
    await this.addLines(pyprojectLines(await readText(path), relative(".", path), extras) ?? [], this.#root, into);
  }

  async addLines(lines: Line[], folder: string, into: string[]): Promise<void> {
    for (const line of lines.flatMap(splitIndexes)) await this.#addLine(line, folder, into);
  }

  async #addLine({ text, origin }: Line, folder: string, into: string[]): Promise<void> {
    checkDecoded(text, origin);
    const find = (path: string, ...folders: string[]) => this.#find(path, folders, origin);
    const localOption = (short: string, long: string) => {
      const value = optionValue(text, short, long);
      return value && !isRemote(value) ? value : undefined;
    };

    const included = localOption("r", "requirement");
    if (included) return this.addFile(find(included, folder), into);
    const constraints = localOption("c", "constraint");
    if (constraints) return this.addFile(find(constraints, folder), this.constraints);
    const links = localOption("f", "find-links");
    if (links) return void into.push(`--find-links ${this.#stage(find(links, folder, this.#root), origin)}`);
    if (REPLACED.includes(parseRequirement(text)?.name ?? "")) return;

    const editable = optionValue(text, "e", "editable");
    const local = localPath(editable ?? text);
    if (!local) return void into.push(text);
    const path = find(local.path, this.#root, folder);
    if (path === this.#root) {
      // Lock tools write `-e .` above a full list of what it needs.
      const extras = /^\[(.*?)\]/.exec(local.after)?.[1]?.split(/ ?, ?/) ?? [];
      return editable ? undefined : this.addOwnProject(extras, into);
    }
    // pip takes a relative path only without a name before it, and then wants the extras after it.
    into.push(`${this.#stage(path, origin)}${/\[.*\]/.exec(local.before)?.[0] ?? ""}${local.after}`);
  }

  #find(written: string, folders: string[], origin: string): string {
    // /src is the project's folder as the image sees it.
    const path = written.replaceAll("\\", "/").replace(/^\/src(\/|$)/, "./");
    const found = [written, path].flatMap((name) => folders.map((folder) => resolve(folder, name))).find(existsSync);
    if (found) return found;
    throw new UserError(`${origin}: ${written} does not exist.`, {
      fix: "Correct the path. If `pip freeze` wrote it, replace the line with the package's name and version.",
    });
  }

  /** Returns the path that the copy has, from the folder of the gathered files. */
  #stage(path: string, origin: string): string {
    if (!isInside(this.#root, path)) {
      throw new UserError(`${origin}: ${path} is outside the project.`, { fix: `Move it into ${this.#root}.` });
    }
    const name = `local/${Object.keys(this.files).length}/${basename(path).replaceAll(" ", "_")}`;
    this.files[name] = { copy: path };
    return `./${name}`;
  }
}
