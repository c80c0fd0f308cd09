import { readdir } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { UserError } from "../errors.ts";

export interface Interpreter {
  path: string;
  /** Such as 3.11.9. */
  version: string;
}

const OLDEST_MINOR = 10;
const NEWEST_MINOR = 15;

/** An installed Python of the wanted minor version if there is one, else any that can run our worker. */
export async function findInterpreter(wanted: string | undefined): Promise<Interpreter> {
  if (wanted) {
    const minor = minorOf(wanted);
    for await (const command of candidates(wanted)) {
      const found = await probe(command);
      if (found && minorOf(found.version) === minor) return found;
    }
  }
  const named = Array.from({ length: NEWEST_MINOR - OLDEST_MINOR + 1 }, (_, age) => `python3.${NEWEST_MINOR - age}`);
  for (const command of ["python3", "python", ...named]) {
    const found = await probe(command);
    if (found?.version.startsWith("3.") && Number(found.version.split(".")[1]) >= OLDEST_MINOR) return found;
  }
  throw new UserError(`--local needs Python 3.${OLDEST_MINOR} or later, and there is none on PATH.`, {
    fix: `Install Python${wanted ? ` ${wanted}` : ""}, or name an interpreter in COG_PYTHON.`,
  });
}

export function minorOf(version: string): string {
  return version.split(".", 2).join(".");
}

export async function probe(command: string): Promise<Interpreter | undefined> {
  const script = "import sys; print(sys.executable); print(*sys.version_info[:3], sep='.')";
  const { stdout, failed } = await execa(command, ["-I", "-c", script], { reject: false, stdin: "ignore" });
  const [path, version] = failed ? [] : stdout.split(/\r?\n/);
  return path && version ? { path, version } : undefined;
}

/** pyenv and uv keep interpreters that are not on PATH. Neither is asked to download one. */
async function* candidates(wanted: string): AsyncGenerator<string> {
  const minor = minorOf(wanted);
  const pyenv = join(process.env.PYENV_ROOT ?? join(homedir(), ".pyenv"), "versions");
  const versions = await readdir(pyenv).catch((): string[] => []);
  if (versions.includes(wanted)) yield join(pyenv, wanted, "bin/python");
  yield `python${minor}`;
  for (const version of versions) if (minorOf(version) === minor) yield join(pyenv, version, "bin/python");
  const uv = await execa("uv", ["python", "find", "--no-project", "--system", minor], { reject: false });
  if (!uv.failed) yield uv.stdout;
  yield* ["python3", "python"];
}
