import { randomUUID } from "node:crypto";
import type { Config } from "../config/config.ts";
import { note, warn } from "../config/notices.ts";
import { loadProject } from "../config/project.ts";
import { interruptible } from "../engine/cleanup.ts";
import { findEngine } from "../engine/engine.ts";
import { push as pushImage, registryOf } from "../engine/registry.ts";
import { UserError } from "../errors.ts";
import { buildImage, checkImageName } from "../image/build.ts";
import type { BuildFlags } from "../image/build-flags.ts";
import { LABELS } from "../image/labels.ts";

export async function push(argument: string | undefined, flags: BuildFlags): Promise<void> {
  const project = await loadProject(flags);
  const tag = pushTarget(project.config, argument, process.env);
  checkImageName(tag);
  const platform = flags.platform ?? `linux/${process.arch === "x64" ? "amd64" : process.arch}`;
  // Whoever names a platform has chosen it, unless the registry is Replicate's, which runs only one.
  if (!platform.includes("amd64") && (!flags.platform || registryOf(tag) === "r8.im")) {
    warn(`The image is for ${platform}. Replicate and most GPU hosts need --platform linux/amd64.`);
  }

  const engine = await findEngine();
  await interruptible(async (signal) => {
    await buildImage(engine, project, { tag, flags, labels: { [LABELS.pushId]: randomUUID() }, signal });
    await pushImage(engine, tag, signal);
  });
  note(`Image pushed as ${tag}`);
}

/** `model`, with the environment's changes to it; else the argument; else `image`. */
export function pushTarget(config: Config, argument: string | undefined, env: NodeJS.ProcessEnv): string {
  const model = env.COG_MODEL || modelFromParts(config.model, env);
  if (model && argument) {
    throw new UserError(`"model" or COG_MODEL already says where to push: ${model}.`, {
      fix: `Leave out the argument. To push elsewhere, set COG_MODEL=${argument}.`,
    });
  }
  const target = model ?? argument ?? config.image;
  if (target) return target;
  throw new UserError("Nothing says where to push.", {
    fix: 'Run `cog push registry.example.com/team/model`, or set "image" in cog.yaml.',
  });
}

function modelFromParts(model = "", env: NodeJS.ProcessEnv): string | undefined {
  const written = registryOf(model);
  const repository = env.COG_MODEL_REPO || model.slice(written ? written.length + 1 : 0);
  if (!repository) return undefined;
  const registry = env.COG_MODEL_REGISTRY || written;
  return `${registry ? `${registry}/` : ""}${repository}${env.COG_MODEL_TAG ? `:${env.COG_MODEL_TAG}` : ""}`;
}
