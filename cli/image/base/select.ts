import type { Project } from "../../config/config.ts";
import { UserError } from "../../errors.ts";
import type { BuildFlags } from "../build-flags.ts";
import { checkFrameworks, chooseCuda } from "./cuda.ts";
import { findFrameworks, releaseOf } from "./frameworks.ts";

export const DEFAULT_PYTHON = "3.13";
export const DEFAULT_NODE = "24";

export interface Base {
  image: string;
  /** `custom` is `build.base_image`, and `dockerfile` is what `--dockerfile` built. */
  kind: "slim" | "cuda" | "cog-base" | "custom" | "dockerfile";
  /** For a GPU model, the CUDA release that its wheels should match. */
  cuda?: string;
}

export interface BaseLookup {
  /** The host of the registry that holds cog-base. */
  registry: string;
  isPublished(image: string): Promise<boolean>;
  warn(message: string): void;
}

/** The image to start from. `requirements` are the lines of the model's Python dependencies. */
export async function selectBase(
  project: Project,
  requirements: string[],
  flags: BuildFlags,
  { registry, isPublished, warn }: BaseLookup,
): Promise<Base> {
  const { build } = project.config;
  const isPython = project.language === "python";
  const python = build.python_version ?? DEFAULT_PYTHON;
  const frameworks = findFrameworks(requirements);
  const cudaImage = build.gpu ? chooseCuda(project, frameworks, warn) : undefined;
  const cuda = cudaImage?.release;
  if (!build.gpu && flags.useCudaBaseImage === "true") warn('--use-cuda-base-image has no effect without "gpu: true".');

  if (build.base_image) {
    if (flags.useCogBaseImage || flags.useCudaBaseImage === "true")
      warn('"base_image" in cog.yaml overrides the flag.');
    return { image: build.base_image, kind: "custom", cuda };
  }
  checkFrameworks(frameworks, python, cuda, warn);

  const automatic = (flags.useCudaBaseImage ?? "auto") === "auto";
  if (flags.useCogBaseImage ?? (build.gpu && isPython && automatic && targetsAmd64(flags))) {
    const torch = frameworks.torch?.version?.replace(/^\d+\.\d+$/, "$&.0");
    const tag = [cuda && `cuda${cuda}`, `python${releaseOf(python)}`, torch && `torch${torch}`].filter(Boolean);
    const image = `${registry}/cog-base:${tag.join("-")}`;
    if (isPython && (await isPublished(image))) return { image, kind: "cog-base", cuda };
    if (flags.useCogBaseImage) {
      const cause = isPython ? `${image} does not exist, or cannot be reached.` : "cog-base is for Python models.";
      throw new UserError(cause, { fix: "Leave out --use-cog-base-image." });
    }
    warn(`${image} does not exist, or cannot be reached. Using nvidia/cuda.`);
  }

  if (cudaImage && flags.useCudaBaseImage !== "false")
    return { image: `nvidia/cuda:${cudaImage.tag}`, kind: "cuda", cuda };
  const image = isPython ? `python:${python}-slim` : `node:${build.node_version ?? DEFAULT_NODE}-slim`;
  return { image, kind: "slim", cuda };
}

/** cog-base is published for amd64 alone. */
function targetsAmd64({ platform }: BuildFlags): boolean {
  return platform ? /amd64|x86_64/.test(platform) : process.arch === "x64";
}
