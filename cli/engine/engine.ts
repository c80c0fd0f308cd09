import { basename } from "node:path";
import { execa } from "execa";
import { UserError } from "../errors.ts";

/** Docker or Podman, reached through its own command, so that its contexts and credentials apply. */
export interface Engine {
  command: string;
  /** What `build` runs on. Only the classic builder lacks secret mounts. */
  builder: "buildx" | "buildkit" | "classic" | "podman";
  /** Such as `Docker version 28.2.2`. */
  version: string;
}

export interface ImageInfo {
  Id: string;
  Architecture: string;
  Config: { Labels?: Record<string, string> | null; Cmd?: string[] | null };
  RootFS: { Layers: string[] };
}

const LOCAL_HINT = "To run a model with no container, add --local to `cog predict` or `cog serve`.";
let found: Promise<Engine> | undefined;

/** The engine that COG_CONTAINER_ENGINE names, else the first of Docker and Podman that answers. */
export function findEngine(): Promise<Engine> {
  found ??= detect();
  return found;
}

async function detect(): Promise<Engine> {
  const named = process.env.COG_CONTAINER_ENGINE;
  let silent: UserError | undefined;
  for (const command of named ? [named] : ["docker", "podman"]) {
    const ask = (...args: string[]) => execa(command, args, { reject: false, timeout: 30_000, stdin: "ignore" });
    const [client, server] = await Promise.all([ask("--version"), ask("version")]);
    if (client.failed) continue;
    if (server.failed) {
      silent ??= new UserError(`The container engine is not available: ${server.stderr || server.shortMessage}`, {
        fix: `Start ${basename(command)}, and check that this user may run it. ${LOCAL_HINT}`,
      });
      continue;
    }
    const version = client.stdout.replace(/, build .*/s, "");
    if (/podman/i.test(version)) return { command, version, builder: "podman" };
    if (/^(0|false)$/i.test(process.env.DOCKER_BUILDKIT ?? "")) return { command, version, builder: "classic" };
    // BuildKit was part of the client until version 23 moved it into the buildx plugin.
    if (Number(/\d+/.exec(version)?.[0]) < 23) return { command, version, builder: "buildkit" };
    return { command, version, builder: (await ask("buildx", "version")).failed ? "classic" : "buildx" };
  }
  const cause = named
    ? `COG_CONTAINER_ENGINE names ${named}, which cannot be run`
    : "neither docker nor podman is on PATH";
  throw (
    silent ??
    new UserError(`No container engine was found: ${cause}.`, { fix: `Install Docker or Podman. ${LOCAL_HINT}` })
  );
}

/** Runs a short command of the engine and returns what it printed. A failure carries the engine's own words. */
export async function call(engine: Engine, args: string[], env: Record<string, string> = {}): Promise<string> {
  // Detached, since Ctrl-C in the middle of `create` or `rm` would leave a container that nobody owns.
  const result = await execa(engine.command, args, { env, reject: false, stdin: "ignore", detached: true });
  if (!result.failed) return result.stdout;
  throw new UserError(`\`${basename(engine.command)} ${args[0]}\` failed: ${result.stderr || result.shortMessage}`);
}

/** Undefined if the image is not on this machine. */
export function inspectImage(engine: Engine, image: string): Promise<ImageInfo | undefined> {
  return call(engine, ["image", "inspect", "--", image]).then(
    (text) => JSON.parse(text)[0],
    () => undefined,
  );
}
