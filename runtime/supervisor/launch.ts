// How a worker's process is started: its command, environment and descriptors.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, existsSync, openSync, readdirSync, unlinkSync } from "node:fs";
import { Socket } from "node:net";
import { delimiter, join } from "node:path";
import { messageOf } from "../errors.ts";
import { CONTROL_FD, SLOTS_FD } from "../protocol/messages.ts";
import { PRIVATE_VARIABLES, type Settings } from "../settings.ts";

export interface Site {
  settings: Settings;
  /** The folder of server.js, which has the workers beside it. */
  home: string;
  /** The server's own temporary folder. */
  scratch: string;
}

export interface WorkerProcess {
  pid: number | undefined;
  /** Resolves with how it ended, as in "the worker ...". */
  exit: Promise<string>;
  stdout: Socket;
  stderr: Socket;
  control: Socket;
  slots: Socket;
}

/** The GPU for a worker, when there are several of both. `devices` are the names in /dev. */
export function gpuFor(
  index: number,
  workers: number,
  visible: string | undefined,
  devices: string[],
): string | undefined {
  const found = devices.filter((name) => /^nvidia\d+$/.test(name)).map((_, ordinal) => `${ordinal}`);
  const gpus = visible === undefined ? found : visible.split(",").flatMap((gpu) => gpu.trim() || []);
  return workers > 1 && gpus.length > 1 ? gpus[index % gpus.length] : undefined;
}

function environment({ settings, home }: Site, index: number): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {
    ...process.env,
    COG_WORKER_INDEX: `${index}`,
    COG_WORKER_COUNT: `${settings.workers}`,
  };
  for (const name of PRIVATE_VARIABLES) delete env[name];
  if (settings.workers > 1) {
    const gpu = gpuFor(index, settings.workers, env.CUDA_VISIBLE_DEVICES, readdirSync("/dev"));
    if (gpu) env.CUDA_VISIBLE_DEVICES = gpu;
  }
  env.PYTHONPATH = [...new Set([join(home, "python"), ...(env.PYTHONPATH?.split(delimiter) ?? [])])].join(delimiter);
  env.PYTHONUNBUFFERED = "1";
  // Python trusts bytecode by size and whole seconds, so it can miss a quick edit.
  if (settings.watch) env.PYTHONDONTWRITEBYTECODE = "1";
  return env;
}

function command({ settings, home }: Site): [string, string[]] {
  if (settings.language === "typescript") return [process.execPath, [join(home, "worker", "main.js")]];
  const hasPython = process.env.PATH?.split(delimiter).some((folder) => existsSync(join(folder, "python")));
  return [settings.python ?? (hasPython ? "python" : "python3"), ["-u", join(home, "python", "cog_worker.py")]];
}

/** Real pipes. What Node calls a pipe is a socket, through which a model could not open /dev/stdout. */
function outputPipes(scratch: string): { read: number; write: number }[] | undefined {
  const paths = [join(scratch, "stdout"), join(scratch, "stderr")];
  if (spawnSync("mkfifo", paths, { stdio: "ignore" }).status !== 0) return undefined;
  return paths.map((path) => {
    const read = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const write = openSync(path, constants.O_WRONLY);
    unlinkSync(path);
    return { read, write };
  });
}

/** It never throws: a process that cannot start, for want of memory or descriptors perhaps, has an `exit` that rejects. */
export function launch(site: Site, index: number): WorkerProcess {
  const [file, args] = command(site);
  let pipes: ReturnType<typeof outputPipes>;
  let child: ChildProcess | undefined;
  const run = async (): Promise<string> => {
    pipes = outputPipes(site.scratch);
    child = spawn(file, args, {
      env: environment(site, index),
      // Its own process group: Ctrl-C reaches only the server, and one signal ends the worker with its children.
      detached: true,
      stdio: ["ignore", pipes?.[0]?.write ?? "pipe", pipes?.[1]?.write ?? "pipe", "pipe", "pipe"],
    });
    const [code, signal] = await once(child, "exit");
    return describeExit(code, signal);
  };
  const exit = run().catch((error) => {
    const fix = error.code === "ENOENT" ? " Install it, or name it in COG_PYTHON." : "";
    throw new Error(`Cannot start ${file}: ${messageOf(error)}.${fix}`);
  });
  const socket = (fd: number): Socket => {
    const pipe = pipes?.[fd - 1];
    if (!pipe) return (child?.stdio?.[fd] as Socket | undefined) ?? new Socket().destroy();
    closeSync(pipe.write);
    return new Socket({ fd: pipe.read, readable: true, writable: false });
  };
  return {
    pid: child?.pid,
    exit,
    stdout: socket(1),
    stderr: socket(2),
    control: socket(CONTROL_FD),
    slots: socket(SLOTS_FD),
  };
}

/** How a process ended, in words. */
function describeExit(code: number | null, signal: NodeJS.Signals | null): string {
  const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
  return signal === "SIGKILL" || code === 137 ? `${how}, which usually means that it ran out of memory` : how;
}
