import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { execa } from "execa";
import type { Project } from "../config/config.ts";
import { note, warn } from "../config/notices.ts";
import { declaredEnv } from "../config/runtime-env.ts";
import { UserError } from "../errors.ts";
import { pythonDependencies } from "../image/requirements.ts";
import { hashFiles, writeFiles } from "../image/staged-files.ts";
import { cogFolder, makeOnce } from "./cog-folder.ts";
import { inTurn, runInstaller } from "./installer.ts";
import { findInterpreter, minorOf, probe } from "./python-interpreter.ts";

/** Makes .cog/venv hold the project's requirements. Returns the variables that put it to use. */
export async function preparePython(project: Project, signal: AbortSignal): Promise<Record<string, string>> {
  if (process.env.COG_PYTHON) return ownInterpreter(process.env.COG_PYTHON);

  const wanted = project.config.build.python_version;
  const [base, { files }] = await Promise.all([findInterpreter(wanted), pythonDependencies(project)]);
  if (wanted && minorOf(wanted) !== minorOf(base.version)) {
    warn(`--local uses Python ${base.version}, because Python ${wanted} is not installed.`);
  }

  const folder = await cogFolder(project.root);
  const venv = join(folder, "venv");
  const python = join(venv, process.platform === "win32" ? "Scripts/python.exe" : "bin/python");
  const staged = join(folder, "requirements");
  const options = { cancelSignal: signal, env: declaredEnv(project) };

  // Starting afresh, rather than adding to it, is what makes a removed requirement go.
  async function create(): Promise<void> {
    for (const path of [venv, staged]) await rm(path, { recursive: true, force: true });
    const needed = Object.keys(files).length > 0;
    if (needed) note(`Installing the model's requirements into ${venv}`);
    const uv = needed && !(await execa("uv", ["--version"], { reject: false })).failed;
    const noVenv = "On Debian and Ubuntu, install python3-venv. Or install uv.";
    await runInstaller([base.path, "-m", "venv", ...(needed && !uv ? [] : ["--without-pip"]), venv], options, noVenv);
    if (!needed) return;
    await writeFiles(files, staged);
    const pip = uv
      ? ["uv", "pip", "install", "--python", python, "--index-strategy", "unsafe-best-match"]
      : [python, "-m", "pip", "install", "--disable-pip-version-check"];
    const fix = `The cause is above. Check that each requirement exists for Python ${minorOf(base.version)}.`;
    await runInstaller([...pip, "-r", "requirements.txt"], { ...options, cwd: staged }, fix);
  }

  // A virtual environment holds absolute paths, so one that was moved is made again.
  const key = `${venv} ${base.path} ${base.version} ${await hashFiles(files)}`;
  await inTurn(folder, signal, async () => {
    if (!existsSync(python)) await rm(venv, { recursive: true, force: true });
    await makeOnce(join(venv, ".stamp"), key, create);
  });
  return { COG_PYTHON: python, VIRTUAL_ENV: venv, PATH: dirname(python) + delimiter + process.env.PATH };
}

async function ownInterpreter(command: string): Promise<Record<string, string>> {
  const found = await probe(command);
  if (!found) throw new UserError(`COG_PYTHON is ${command}, which does not run.`, { fix: "Correct it, or unset it." });
  note(`Using ${found.path} (COG_PYTHON) as it is, without installing requirements.`);
  return { COG_PYTHON: found.path };
}
