import { execa } from "execa";
import { VERSION } from "../../runtime/version.ts";
import type { Project } from "../config/config.ts";
import type { ImageInfo } from "../engine/engine.ts";

export const LABELS = {
  version: "run.cog.version",
  config: "run.cog.config",
  schema: "run.cog.openapi_schema",
  pipFreeze: "run.cog.pip_freeze",
  hasInit: "run.cog.has_init",
  pushId: "run.cog.push_id",
  format: "run.cog.image_format",
  inputsDigest: "run.cog.inputs_digest",
} as const;

/** Raise it when a path, label or server flag that the command relies on changes meaning. */
export const IMAGE_FORMAT = 1;

export function projectLabels({ config }: Project): Record<string, string> {
  return {
    [LABELS.version]: VERSION,
    [LABELS.config]: JSON.stringify(config),
    [LABELS.hasInit]: "true",
    [LABELS.format]: String(IMAGE_FORMAT),
  };
}

/** These let Replicate tell the layers of cog-base from the model's own. */
export function cogBaseLabels(name: string, { RootFS: { Layers } }: ImageInfo): Record<string, string> {
  return {
    "run.cog.cog-base-image-name": name,
    "run.cog.cog-base-image-last-layer-sha": Layers.at(-1) ?? "",
    "run.cog.cog-base-image-last-layer-idx": String(Layers.length - 1),
  };
}

export async function revisionLabels({ root }: Project): Promise<Record<string, string>> {
  const git = async (...args: string[]) => {
    const { failed, stdout } = await execa("git", args, { cwd: root, reject: false });
    return failed ? "" : stdout;
  };
  const revision = process.env.GITHUB_SHA || (await git("rev-parse", "HEAD"));
  const version = process.env.GITHUB_REF_NAME || (await git("describe", "--tags", "--dirty"));
  return {
    ...(revision && { "org.opencontainers.image.revision": revision }),
    ...(version && { "org.opencontainers.image.version": version }),
  };
}
