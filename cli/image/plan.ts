import { posix } from "node:path";
import type { Project } from "../config/config.ts";
import { warn } from "../config/notices.ts";
import { referencedFile } from "../config/rules.ts";
import { runtimeEnv } from "../config/runtime-env.ts";
import { readText } from "../config/text-file.ts";
import { isPublished } from "../engine/registry.ts";
import { UserError } from "../errors.ts";
import { packagePath } from "../package-path.ts";
import { torchIndex } from "./base/frameworks.ts";
import { type Base, selectBase } from "./base/select.ts";
import type { BuildFlags } from "./build-flags.ts";
import { caCertificates } from "./ca-certificate.ts";
import { listSource, type SourceEntry, weightLayers } from "./context/source.ts";
import { impliedPackages, listedPackages, programsInSource } from "./implied-packages.ts";
import { nodeDependencies } from "./node-dependencies.ts";
import { pythonDependencies } from "./requirements.ts";
import type { StagedFiles } from "./staged-files.ts";

/** All that a build decides by reading files. The Dockerfile and its context both follow from it. */
export interface ImagePlan {
  project: Project;
  flags: BuildFlags;
  base: Base;
  systemPackages: string[];
  /** The shell command that installs what is in `dependencies/`. */
  install?: string;
  /** The context, apart from the source: `runtime`, `dependencies/…`, `ca.crt` and `openapi_schema.json`. */
  files: StagedFiles;
  /** Absent from a development image, which has the source mounted. */
  source?: SourceEntry[];
  /** Parts of the source that get a layer each. */
  weights: SourceEntry[][];
  env: Record<string, string>;
}

interface PlanOptions {
  /** The name that the model will go by. */
  name?: string;
  withSource: boolean;
  /** The image that `--dockerfile` builds, which takes the place of everything but our runtime. */
  ownImage?: string;
}

export async function planImage(project: Project, flags: BuildFlags, options: PlanOptions): Promise<ImagePlan> {
  const files: StagedFiles = { runtime: { copy: packagePath("dist/runtime") } };
  if (process.env.COG_CA_CERT) files["ca.crt"] = await caCertificates(process.env.COG_CA_CERT);
  const schemaFile = flags.openapiSchema ?? process.env.COG_OPENAPI_SCHEMA;
  if (schemaFile) files["openapi_schema.json"] = await readSchema(schemaFile);
  const common = { project, flags, files, weights: [], env: runtimeEnv(project, options.name) };
  if (options.ownImage) return { ...common, base: { image: options.ownImage, kind: "dockerfile" }, systemPackages: [] };

  const python = project.language === "python" ? await pythonDependencies(project) : undefined;
  const node = python ? undefined : await nodeDependencies(project.root, warn);
  const requirements = python?.lines ?? [];
  const registry = process.env.COG_REGISTRY_HOST || "r8.im";
  const base = await selectBase(project, requirements, flags, { registry, isPublished, warn });

  const dependencies = Object.entries({ ...python?.files, ...node?.files });
  for (const [name, content] of dependencies) files[`dependencies/${name}`] = content;
  const index = torchIndex(requirements, base.cuda);
  const pip = `python -m pip install --no-cache-dir ${index ? `--extra-index-url ${index} ` : ""}-r requirements.txt`;
  const install = dependencies.length === 0 ? undefined : (node?.command ?? pip);

  const programs = python ? await programsInSource(project) : [];
  const implied =
    base.kind === "cog-base" ? [] : impliedPackages(project.config, node?.specifiers ?? requirements, programs);
  if (flags.strip && install) implied.push("binutils");
  const plan = { ...common, base, install, systemPackages: [...listedPackages(project.config), ...implied] };
  if (!options.withSource) return plan;

  const source = await listSource(project);
  checkModelIsIncluded(project, source);
  const weights = flags.separateWeights ? weightLayers(source) : [];
  const separated = new Set(weights.flat());
  return { ...plan, weights, source: source.filter((entry) => !separated.has(entry)) };
}

function checkModelIsIncluded({ config }: Project, source: SourceEntry[]): void {
  for (const reference of [config.predict, config.train]) {
    const file = reference && posix.normalize(referencedFile(reference));
    // A link to a folder stands for all that is below it.
    const holds = ({ path, stats }: SourceEntry) =>
      path === file || (stats.isSymbolicLink() && file?.startsWith(`${path}/`));
    if (!file || source.some(holds)) continue;
    throw new UserError(`${file} would be left out of the image.`, { fix: `Add the line !${file} to .dockerignore.` });
  }
}

async function readSchema(path: string): Promise<string> {
  const fix = "Give --openapi-schema an OpenAPI document in JSON, such as `cog schema` prints.";
  try {
    const text = await readText(path);
    if (typeof JSON.parse(text)?.components?.schemas !== "object") throw new Error('it has no "components.schemas"');
    return text;
  } catch (cause) {
    throw new UserError(`Cannot use ${path} as the schema: ${(cause as Error).message}.`, { fix, cause });
  }
}
