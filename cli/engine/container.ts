import { randomBytes } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { warn } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { deferCommand } from "./cleanup.ts";
import { call, type Engine } from "./engine.ts";

export interface ContainerSpec {
  image: string;
  command: string[];
  /** Flags for the engine's `create`. */
  flags?: string[];
  env?: Record<string, string>;
  network?: string;
  gpus?: string;
}

export interface Container {
  name: string;
  /** Kills and removes it, with its volumes. That also happens if this process ends first. */
  remove(): Promise<void>;
}

/** Creates a container, and does not start it. */
export async function createContainer(engine: Engine, spec: ContainerSpec): Promise<Container> {
  const name = `cog-${randomBytes(6).toString("hex")}`;
  const atOnce = engine.builder === "podman" ? ["--time", "0"] : [];
  const remove = deferCommand(engine.command, "rm", "--force", "--volumes", ...atOnce, name);
  const folder = await mkdtemp(join(tmpdir(), "cog-env-"));
  try {
    // Values may be secrets, and any user can read a command line. An env file has no way to hold a line break or a
    // very long value, so it only names those, and the engine takes them from its own environment.
    const entries = Object.entries(spec.env ?? {});
    const inherited = Object.fromEntries(entries.filter(([, value]) => /[\r\n]/.test(value) || value.length > 8192));
    const lines = entries.map(([key, value]) => (key in inherited ? `${key}\n` : `${key}=${value}\n`));
    await writeFile(join(folder, "env"), lines.join(""), { mode: 0o600 });
    const args = ["create", "--name", name, "--env-file", join(folder, "env"), ...engineFlags(engine, spec)];
    await call(engine, [...args, spec.image, ...spec.command], inherited);
    return { name, remove };
  } catch (error) {
    await remove();
    throw error;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function engineFlags({ builder }: Engine, { flags = [], network, gpus }: ContainerSpec): string[] {
  // PyTorch's data loaders pass tensors through shared memory, of which the default is 64 MB.
  const all = ["--shm-size", "6g", ...flags];
  if (network) all.push("--network", network);
  // Podman adds the name itself, and older releases refuse `host-gateway`.
  if (network === "host") all.push("--add-host", "host.docker.internal:127.0.0.1");
  else if (builder !== "podman") all.push("--add-host", "host.docker.internal:host-gateway");
  if (gpus && builder === "podman") {
    const devices = gpus.replace(/"|device=/g, "").split(",");
    all.push(...devices.flatMap((device) => ["--device", `nvidia.com/gpu=${device}`]));
  } else if (gpus) all.push("--gpus", gpus);
  return all;
}

/** The GPUs to give a container: those asked for, else all of them if the model wants any and the engine has them. */
export async function chooseGpus(
  engine: Engine,
  image: string,
  { asked, wanted }: { asked?: string; wanted: boolean },
): Promise<string | undefined> {
  const gpus = asked ?? (wanted ? "all" : undefined);
  if (!gpus) return undefined;
  let probe: Container | undefined;
  try {
    probe = await createContainer(engine, { image, command: ["true"], gpus, network: "none" });
    await call(engine, ["start", probe.name]);
    return gpus;
  } catch (cause) {
    if (asked) {
      throw new UserError(`--gpus ${asked} cannot be met. ${(cause as Error).message}`, {
        fix: "Install NVIDIA's driver and container toolkit, or leave --gpus out.",
        cause,
      });
    }
    warn("The engine has no GPU to offer, so the model runs without one.");
    return undefined;
  } finally {
    await probe?.remove();
  }
}
