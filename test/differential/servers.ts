// Starts one model under Cog's server and under ours, with the same interpreter, flags and environment.
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { execa } from "execa";
import { freePort } from "../support/free-port.ts";
import { ROOT, SERVER, tempFolder } from "../support/server.ts";
import { Caller } from "./caller.ts";
import { eventually, type Outside, startOutside } from "./outside.ts";

export const REQUIREMENTS = ["cog==0.22.0", "coglet==0.22.0", "numpy==2.2.6", "pydantic==2.14.4"];

export interface Deployment {
  predict?: string;
  train?: string;
  args?: (outside: Outside) => string[];
  env?: (outside: Outside) => Record<string, string>;
}

export async function startBoth(python: string, deployment: Deployment): Promise<[cog: Caller, ours: Caller]> {
  const cwd = tempFolder();
  cpSync(join(ROOT, "test/fixtures/differential"), cwd, { recursive: true });
  const shared = {
    // Cog starts its worker with the `python` on PATH.
    PATH: dirname(python) + delimiter + process.env.PATH,
    COG_PYTHON: python,
    COG_PREDICT_TYPE_STUB: deployment.predict,
    COG_TRAIN_TYPE_STUB: deployment.train,
  };

  async function start(name: Caller["name"], command: string, args: string[]): Promise<Caller> {
    const [outside, port] = await Promise.all([startOutside(), freePort()]);
    const child = execa(command, [...args, "--host", "127.0.0.1", ...(deployment.args?.(outside) ?? [])], {
      cwd,
      env: { ...shared, PORT: `${port}`, TMPDIR: tempFolder(), ...deployment.env?.(outside) },
      extendEnv: false,
      detached: true,
      reject: false,
      all: true,
    });
    const caller = new Caller(name, `http://127.0.0.1:${port}`, outside, child);
    await eventually(async () => {
      if (child.exitCode !== null) throw new Error(`The server exited:\n${(await child).all}`);
      return caller.listening();
    });
    return caller;
  }

  // Cog validates only when its build has left this file, and its build needs a container engine.
  async function startCog(): Promise<Caller> {
    const { stdout } = await execa(process.execPath, [SERVER, "--describe"], { cwd, env: shared, extendEnv: false });
    mkdirSync(join(cwd, ".cog"), { recursive: true });
    writeFileSync(join(cwd, ".cog/openapi_schema.json"), stdout);
    return start("cog", python, ["-m", "cog.server.http"]);
  }

  return Promise.all([startCog(), start("ours", process.execPath, [SERVER])]);
}
