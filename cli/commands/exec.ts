import { execa } from "execa";
import { loadProject } from "../config/project.ts";
import { interruptible, STOP_SIGNALS } from "../engine/cleanup.ts";
import { type Container, chooseGpus, createContainer } from "../engine/container.ts";
import { call, type Engine, findEngine } from "../engine/engine.ts";
import { mountProject } from "../engine/project-mount.ts";
import { UserError } from "../errors.ts";
import { buildDevelopmentImage } from "../image/build.ts";
import type { BuildFlags } from "../image/build-flags.ts";
import { parseEnvFlags } from "../model/server-env.ts";

interface ExecFlags extends BuildFlags {
  env?: string[];
  gpus?: string;
  publish?: string[];
}

export async function exec(command: string[], flags: ExecFlags): Promise<void> {
  const project = await loadProject({ file: flags.file, needsModel: false });
  const env = parseEnvFlags(flags.env);
  const ports = (flags.publish ?? []).flatMap((port) => ["--publish", portMapping(port)]);
  const engine = await findEngine();
  const image = await interruptible((signal) => buildDevelopmentImage(engine, project, flags, signal));
  const gpus = await chooseGpus(engine, image.Id, { asked: flags.gpus, wanted: project.config.build.gpu });

  // A terminal would merge stderr into stdout, so there is none when the output is redirected.
  const terminal = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  const mount = await mountProject(engine, project);
  let container: Container | undefined;
  try {
    container = await createContainer(engine, {
      image: image.Id,
      command,
      flags: ["--interactive", ...(terminal ? ["--tty"] : []), ...mount.flags, ...ports],
      network: process.env.COG_RUN_NETWORK,
      env,
      gpus,
    });
    process.exitCode = await attach(engine, container.name, terminal);
  } finally {
    await container?.remove();
    await mount.release();
  }
}

async function attach(engine: Engine, name: string, terminal: boolean): Promise<number> {
  const forward = (signal: NodeJS.Signals) => void call(engine, ["kill", "--signal", signal, name]).catch(() => {});
  for (const signal of STOP_SIGNALS) process.on(signal, forward);
  // Detached, or Ctrl-C would reach the command twice: through us, and through the engine.
  const options = { stdio: "inherit", reject: false, detached: !terminal } as const;
  const { exitCode = 1 } = await execa(engine.command, ["start", "--attach", "--interactive", name], options);
  for (const signal of STOP_SIGNALS) process.off(signal, forward);
  return exitCode;
}

/** `8888`, `host:8888`, `9000:8888` or `host:9000:8888`. With no host, only this machine can connect. */
export function portMapping(text: string): string {
  const [, host = "127.0.0.1", outer, inner = outer] =
    /^(?:(\[.+\]|[^:]*[^:\d][^:]*):)?(\d+)(?::(\d+))?$/.exec(text) ?? [];
  if ([outer, inner].every((port) => Number(port) >= 1 && Number(port) <= 65535)) {
    return `${host === "localhost" ? "127.0.0.1" : host}:${outer}:${inner}`;
  }
  throw new UserError(`Cannot publish "${text}".`, { fix: "Give -p a port, as in 8888, 0.0.0.0:8888 or 9000:8888." });
}
