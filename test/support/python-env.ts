import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { delimiter, join, resolve } from "node:path";
import { execa } from "execa";

const CACHE = resolve(import.meta.dirname, "../../.cache/python");

/**
 * A cached virtual environment with these requirements. Pass `env` to a server or worker to have it use that Python.
 * Two test files may ask at once: each builds in a folder of its own, and the first to link it into place wins.
 */
export async function pythonEnv(requirements: string[]) {
  const { stdout: interpreter } = await execa("python3", ["-c", "import sys; print(sys.executable, sys.version)"]);
  const key = createHash("sha256").update(JSON.stringify([interpreter, requirements]));
  const folder = join(CACHE, key.digest("hex").slice(0, 16));
  if (!existsSync(folder)) await build(folder, requirements);
  const python = join(folder, "bin/python");
  return { python, env: { COG_PYTHON: python, PATH: join(folder, "bin") + delimiter + process.env.PATH } };
}

async function build(folder: string, requirements: string[]): Promise<void> {
  await mkdir(CACHE, { recursive: true });
  // Linked rather than renamed, because a virtual environment's scripts hold its path.
  const own = await mkdtemp(`${folder}-`);
  try {
    await execa("python3", ["-m", "venv", own]);
    await writeFile(join(own, "requirements.txt"), requirements.join("\n"));
    await execa(join(own, "bin/pip"), ["install", "--quiet", "--no-compile", "-r", "requirements.txt"], { cwd: own });
    await symlink(own, folder);
  } catch (error) {
    await rm(own, { recursive: true, force: true });
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}
