import { mkdir, rm, rmdir } from "node:fs/promises";
import { join } from "node:path";
import type { Project } from "../config/config.ts";
import { linksToCache } from "../local/cog-folder.ts";
import { call, type Engine } from "./engine.ts";

export interface Mount {
  flags: string[];
  /** Call it once the container is gone. */
  release(): Promise<void>;
}

/** Puts the project's folder at /src, in place of a copy of the source. */
export async function mountProject(engine: Engine, { root, language }: Project): Promise<Mount> {
  const label = `run.cog.project=${root}`;
  // The value of --mount is CSV, which lets a path hold commas and colons.
  const flags = ["--label", label, "--mount", `type=bind,"source=${root.replaceAll('"', '""')}",target=/src`];
  if (engine.builder === "podman") flags.push("--security-opt", "label=disable");
  // Bytecode written by the container's root would be files that the user cannot delete.
  if (language === "python")
    return { flags: [...flags, "--env", "PYTHONDONTWRITEBYTECODE=1"], release: async () => {} };

  // The host's packages may be for another system, so a volume filled from the image covers them. We make its mount
  // point, which the engine would make as root.
  const modules = join(root, "node_modules");
  // The engine would follow the link that --local made, and mount the packages in the wrong place.
  if (await linksToCache(root)) await rm(modules);
  await mkdir(modules).catch(() => {});
  return {
    flags: [...flags, "--volume", "/src/node_modules"],
    async release() {
      // Removing a mount point would take the volume from another container. A folder with packages in it stays.
      const others = await call(engine, ["ps", "--all", "--quiet", "--filter", `label=${label}`]).catch(
        () => "unknown",
      );
      if (!others) await rmdir(modules).catch(() => {});
    },
  };
}
