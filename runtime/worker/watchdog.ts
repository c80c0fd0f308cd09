import { Worker } from "node:worker_threads";

const WATCH = `
  const { workerData: serverPid } = require("node:worker_threads");
  setInterval(() => {
    if (process.ppid === serverPid) return;
    try { process.kill(-process.pid, "SIGKILL"); } finally { process.kill(process.pid, "SIGKILL"); }
  }, 500);`;

/** Kills the worker's process group if the server dies. A thread does it, since a busy model never sees a socket close. */
export function watchServer(serverPid: number): void {
  // Without the model's NODE_OPTIONS and preloads, which could be slow.
  const thread = new Worker(WATCH, { eval: true, workerData: serverPid, env: {}, execArgv: [] });
  thread.on("error", () => {}).unref();
}
