import { note } from "../config/notices.ts";
import { loadProject } from "../config/project.ts";
import type { BuildFlags } from "../image/build-flags.ts";
import { renderDockerfile } from "../image/dockerfile/render.ts";
import { planImage } from "../image/plan.ts";

export async function debug(flags: BuildFlags & { imageName?: string }): Promise<void> {
  const project = await loadProject(flags);
  if (flags.dockerfile) note(`OWN_IMAGE stands for the image that ${flags.dockerfile} builds.`);
  const ownImage = flags.dockerfile && "OWN_IMAGE";
  const plan = await planImage(project, flags, { name: flags.imageName, withSource: true, ownImage });
  process.stdout.write(renderDockerfile(plan));
}
