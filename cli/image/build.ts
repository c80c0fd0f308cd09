import { createHash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Project } from "../config/config.ts";
import { note } from "../config/notices.ts";
import { imageName, repositoryOf } from "../config/project.ts";
import { IMAGE_NAME } from "../config/schema.ts";
import { type BuildRequest, checkBuilder, runBuild } from "../engine/builder.ts";
import { deferCommand } from "../engine/cleanup.ts";
import { type Engine, type ImageInfo, inspectImage } from "../engine/engine.ts";
import { pullIfAbsent } from "../engine/registry.ts";
import { UserError } from "../errors.ts";
import type { BuildFlags } from "./build-flags.ts";
import { withContext } from "./context/folder.ts";
import { renderDockerfile } from "./dockerfile/render.ts";
import { label } from "./dockerfile/syntax.ts";
import { describeModel, pipFreeze } from "./introspect.ts";
import { cogBaseLabels, LABELS, projectLabels, revisionLabels } from "./labels.ts";
import { type ImagePlan, planImage } from "./plan.ts";
import { hashFiles } from "./staged-files.ts";

/** Linux limits an argument to 128 KiB. A longer label goes in the Dockerfile, which the engine is far slower to read. */
const MAX_LABEL_ARGUMENT_BYTES = 120_000;

interface ReleaseOptions {
  tag: string;
  flags: BuildFlags;
  labels?: Record<string, string>;
  signal: AbortSignal;
}

/** Builds the image that is deployed. `tag` moves to it only once the model is known to load. */
export async function buildImage(engine: Engine, project: Project, options: ReleaseOptions): Promise<ImageInfo> {
  const { tag, flags, signal } = options;
  const plan = await prepare(engine, project, flags, signal, { name: tag, withSource: true });
  const labels = { ...projectLabels(project), ...(await revisionLabels(project)), ...options.labels };
  if (plan.base.kind === "cog-base") {
    Object.assign(labels, cogBaseLabels(plan.base.image, await pullIfAbsent(engine, plan.base.image, signal)));
  }

  const draft = `localhost/cog-draft:${randomBytes(6).toString("hex")}`;
  // Pruning would take the classic builder's cache with it.
  const untag = deferCommand(engine.command, "rmi", "--no-prune", draft);
  try {
    await withContext(plan, async (context) => {
      await buildText(engine, dockerfileFor(engine, plan), { context, tag: draft, flags, signal });

      let schema = plan.files["openapi_schema.json"] as string | undefined;
      if (!schema && !flags.skipSchemaValidation) {
        note("Reading the model's schema");
        schema = await describeModel(engine, draft, project, signal);
      }
      labels[LABELS.pipFreeze] = project.language === "python" ? await pipFreeze(engine, draft, signal) : "";

      let text = `FROM ${draft}\n`;
      // JSON has line breaks only between its tokens.
      schema = schema?.replace(/\n\s*/g, "");
      if (schema && Buffer.byteLength(schema) > MAX_LABEL_ARGUMENT_BYTES) text += label(LABELS.schema, schema);
      else if (schema) labels[LABELS.schema] = schema;
      const empty = join(context, "empty");
      await mkdir(empty);
      const quietly: BuildFlags = { platform: flags.platform, timestamp: flags.timestamp, progress: "quiet" };
      await buildText(engine, text, { context: empty, tag, labels, flags: quietly, signal });
    });
  } finally {
    await untag();
  }
  return pullIfAbsent(engine, tag, signal);
}

/** Builds the project's environment, for a container that mounts the source. Nothing runs if it is up to date. */
export async function buildDevelopmentImage(
  engine: Engine,
  project: Project,
  flags: BuildFlags,
  signal: AbortSignal,
): Promise<ImageInfo> {
  const plan = await prepare(engine, project, flags, signal, { withSource: false });
  const tag = privateTag(project, "dev");
  const text = dockerfileFor(engine, plan);
  const labels = projectLabels(project);
  const base =
    flags.dockerfile || plan.base.kind === "custom" ? await inspectImage(engine, plan.base.image) : undefined;
  const digest = await hashFiles({ ...plan.files, inputs: JSON.stringify([text, labels, flags.platform, base?.Id]) });

  const existing = await inspectImage(engine, tag);
  signal.throwIfAborted();
  if (existing?.Config.Labels?.[LABELS.inputsDigest] === digest && flags.cache !== false) return existing;
  note(`Building the model's environment as ${tag}`);
  labels[LABELS.inputsDigest] = digest;
  await withContext(plan, (context) => buildText(engine, text, { context, tag, labels, flags, signal }));
  return pullIfAbsent(engine, tag, signal);
}

export function checkImageName(name: string): void {
  if (IMAGE_NAME.test(name) && !name.includes("@")) return;
  throw new UserError(`"${name}" cannot name an image.`, {
    fix: "Use lowercase letters, digits and dashes, as in registry.example.com/team/model:v1.",
  });
}

/** Plans the image, having first built the user's own Dockerfile if there is one. */
async function prepare(
  engine: Engine,
  project: Project,
  flags: BuildFlags,
  signal: AbortSignal,
  options: { name?: string; withSource: boolean },
): Promise<ImagePlan> {
  const mounts = flags.dockerfile ? [] : project.config.build.run.flatMap((step) => step.mounts.map(({ id }) => id));
  checkBuilder(engine, flags, mounts);
  if (!flags.dockerfile) return planImage(project, flags, options);

  const dockerfile = [resolve(flags.dockerfile), resolve(project.root, flags.dockerfile)].find(existsSync);
  if (!dockerfile) throw new UserError(`${flags.dockerfile} does not exist.`, { fix: "Correct --dockerfile." });
  const ownImage = privateTag(project, "dockerfile");
  await runBuild(engine, { dockerfile, context: project.root, tag: ownImage, flags, signal });
  return planImage(project, flags, { ...options, ownImage });
}

/** A tag that is this project's alone, and that no user would have chosen. */
function privateTag(project: Project, purpose: string): string {
  const name = repositoryOf(imageName(project)).split("/").at(-1);
  return `localhost/${name}-${purpose}:${createHash("sha256").update(project.file).digest("hex").slice(0, 12)}`;
}

function dockerfileFor({ builder }: Engine, plan: ImagePlan): string {
  const text = renderDockerfile(plan);
  // Podman has no default registry. It knows `python` and `node` by alias, but not this name.
  return builder === "podman" ? text.replace(/^FROM nvidia\//, "FROM docker.io/nvidia/") : text;
}

async function buildText(engine: Engine, text: string, request: Omit<BuildRequest, "dockerfile">): Promise<void> {
  const dockerfile = join(request.context, "Dockerfile");
  await writeFile(dockerfile, text);
  await runBuild(engine, { ...request, dockerfile });
}
