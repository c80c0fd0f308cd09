// How a worker's process is started: its command, environment and descriptors.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { closeSync, constants, existsSync, openSync, readdirSync, unlinkSync } from "node:fs";
import { Socket } from "node:net";
import { delimiter, join } from "node:path";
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
  child: ChildProcess;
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

export function launch(site: Site, index: number): WorkerProcess {
  const pipes = outputPipes(site.scratch);
  const child = spawn(...command(site), {
    env: environment(site, index),
    // Its own process group: Ctrl-C reaches only the server, and one signal ends the worker with its children.
    detached: true,
    stdio: ["ignore", pipes?.[0]?.write ?? "pipe", pipes?.[1]?.write ?? "pipe", "pipe", "pipe"],
  });
  const [stdout, stderr] = pipes?.map(({ read, write }) => {
    closeSync(write);
    return new Socket({ fd: read, readable: true, writable: false });
  }) ?? [child.stdout, child.stderr];
  const [control, slots] = [child.stdio[CONTROL_FD], child.stdio[SLOTS_FD]];
  return { child, stdout, stderr, control, slots } as WorkerProcess;
}

/** How a process ended, in words. */
export function describeExit(code: number | null, signal: NodeJS.Signals | null): string {
  const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
  return signal === "SIGKILL" || code === 137 ? `${how}, which usually means that it ran out of memory` : how;
}
