import { basename } from "node:path";
import type { Config } from "../config/config.ts";
import { imageName, loadProject, repositoryOf } from "../config/project.ts";
import { composeFile } from "../deploy/compose.ts";
import { planDeployment } from "../deploy/deployment.ts";
import { kubernetesManifests } from "../deploy/kubernetes.ts";
import { findEngine, inspectImage } from "../engine/engine.ts";
import { UserError } from "../errors.ts";
import { LABELS } from "../image/labels.ts";

export interface DeployFlags {
  target: "compose" | "kubernetes";
  file?: string;
  name?: string;
  replicas?: number;
  port: number;
}

/** The config that an image on this machine was built from. Printing manifests needs no engine, though. */
async function builtConfig(image: string): Promise<Config | undefined> {
  const info = await findEngine().then(
    (engine) => inspectImage(engine, image),
    () => undefined,
  );
  const label = info?.Config.Labels?.[LABELS.config];
  return label ? JSON.parse(label) : undefined;
}

async function subject(
  image: string | undefined,
  file: string | undefined,
): Promise<{ image: string; config: Config }> {
  const config = image && !file ? await builtConfig(image) : undefined;
  if (image && config) return { image, config };
  const project = await loadProject({ file }).catch((cause) => {
    if (!image || !(cause instanceof UserError)) throw cause;
    const fix = "Pull the image, or run this in its project.";
    throw new UserError(`${image} is not a model's image on this machine. ${cause.message}`, { fix, cause });
  });
  return { image: image ?? imageName(project), config: project.config };
}

function nameOf(image: string): string {
  const plain = basename(repositoryOf(image))
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-");
  return (/^[a-z]/.test(plain) ? plain : `model-${plain}`).slice(0, 40).replace(/-$/, "");
}

export async function deploy(given: string | undefined, flags: DeployFlags): Promise<void> {
  const { image, config } = await subject(given, flags.file);
  if (!/^\w[\w.:/@-]*$/.test(image)) {
    throw new UserError(`"${image}" is not an image's name.`, {
      fix: "Name it as in registry.example.com/team/model:v1.",
    });
  }
  const name = flags.name ?? nameOf(image);
  if (!/^[a-z]([a-z0-9-]{0,38}[a-z0-9])?$/.test(name)) {
    throw new UserError(`"${name}" cannot name a service.`, {
      fix: "Give --name up to 40 lowercase letters, digits and inner hyphens, starting with a letter.",
    });
  }
  const compose = flags.target === "compose";
  const replicas = flags.replicas ?? (compose ? 2 : 8);
  const deployment = planDeployment(config, { name, image, replicas, port: flags.port });
  process.stdout.write(compose ? composeFile(deployment) : kubernetesManifests(deployment));
}
