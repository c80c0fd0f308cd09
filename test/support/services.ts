import { spawnSync } from "node:child_process";

/**
 * Whether a command is on PATH, for `describe.skipIf(!hasCommand("wrk"))`. With CI=true a missing one throws, so that
 * CI cannot pass by skipping. Elsewhere the reason is printed.
 */
export function hasCommand(name: string): boolean {
  return available(succeeds("sh", ["-c", 'command -v "$0"', name]), `${name} is not on PATH`);
}

/** Whether a container engine answers, in the same way. */
export function hasEngine(engine: string = process.env.COG_CONTAINER_ENGINE ?? "docker"): boolean {
  return available(succeeds(engine, ["info"]), `no container engine answers \`${engine} info\``);
}

/** The same for any other need, such as `available(Boolean(process.env.TEST_REDIS_URL), "TEST_REDIS_URL is not set")`. */
export function available(present: boolean, reason: string): boolean {
  if (present) return true;
  if (process.env.CI === "true") throw new Error(`CI must run every test, but ${reason}.`);
  process.stderr.write(`Skipping tests: ${reason}.\n`);
  return false;
}

function succeeds(command: string, args: string[]): boolean {
  return spawnSync(command, args, { stdio: "ignore", timeout: 30_000 }).status === 0;
}
