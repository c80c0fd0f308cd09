import { note } from "../config/notices.ts";
import { imageName, loadProject } from "../config/project.ts";
import { interruptible } from "../engine/cleanup.ts";
import { findEngine } from "../engine/engine.ts";
import { buildImage, checkImageName } from "../image/build.ts";
import type { BuildFlags } from "../image/build-flags.ts";

export async function build(flags: BuildFlags & { tag?: string }): Promise<void> {
  const project = await loadProject(flags);
  const tag = flags.tag ?? imageName(project);
  checkImageName(tag);
  const engine = await findEngine();
  await interruptible((signal) => buildImage(engine, project, { tag, flags, signal }));
  note(`Image built as ${tag}`);
}
