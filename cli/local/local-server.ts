import { spawn } from "node:child_process";
import { once } from "node:events";
import { isIPv6 } from "node:net";
import type { Project } from "../config/config.ts";
import { warn } from "../config/notices.ts";
import { runtimeEnv } from "../config/runtime-env.ts";
import { UserError } from "../errors.ts";
import { packagePath } from "../package-path.ts";
import type { RunningServer, ServerOptions } from "../running-server.ts";
import { prepareNode } from "./node-environment.ts";
import { preparePython } from "./python-environment.ts";

/** Prepares the project's dependencies and starts its server as a process on this machine. */
export async function startLocal(
  project: Project,
  options: ServerOptions,
  signal: AbortSignal,
): Promise<RunningServer> {
  const skipped = notApplied(project);
  if (skipped.length > 0) warn(`--local does not apply ${skipped.join("; ")}.`);
  const environment = await (project.language === "python" ? preparePython : prepareNode)(project, signal);
  signal.throwIfAborted();

  const { host, port, mode } = options;
  const args = ["--host", host, "--port", String(port), "--x-mode", mode, ...options.args];
  const child = spawn(process.execPath, [packagePath("dist/runtime/server.js"), ...args], {
    cwd: project.root,
    env: { ...process.env, PYTHONUNBUFFERED: "1", ...runtimeEnv(project), ...options.env, ...environment },
    // The server stops when the channel closes, so it cannot outlive us, even if we are killed.
    stdio: ["ignore", 2, 2, "ipc"],
    // Out of the terminal's reach: Ctrl-C comes to us alone, and we decide how the server ends.
    detached: true,
    windowsHide: true,
  });
  const exited = once(child, "exit").then(([code]): number => code ?? 1);
  const listening = once(child, "message").then(([message]): number => message.port);
  const boundPort = await Promise.race([listening, exited.then(() => undefined)]);
  if (boundPort === undefined) throw new UserError("The server did not start. The cause is above.");

  return {
    url: `http://${reachable(host)}:${boundPort}`,
    exited,
    async stop({ force } = {}) {
      child.kill(force ? "SIGKILL" : "SIGTERM");
      await exited;
    },
  };
}

function notApplied({ config: { build } }: Project): string[] {
  const { system_packages, run, base_image, cuda } = build;
  return [
    system_packages.length > 0 && `build.system_packages (${system_packages.join(", ")})`,
    run.length > 0 && `build.run (${run.map(({ command }) => command.split("\n")[0]).join(", ")})`,
    base_image && `build.base_image (${base_image})`,
    cuda && `build.cuda (${cuda})`,
  ].filter((entry) => typeof entry === "string");
}

function reachable(host: string): string {
  if (host === "0.0.0.0") return "127.0.0.1";
  return isIPv6(host) ? `[${host === "::" ? "::1" : host}]` : host;
}
