import type { Project } from "../../config/config.ts";
import { UserError } from "../../errors.ts";
import { type Frameworks, nearestRow, releaseOf } from "./frameworks.ts";
import { CUDA_IMAGES, DEFAULT_CUDA, TENSORFLOW, TORCH } from "./gpu-tables.ts";

export type CudaImage = (typeof CUDA_IMAGES)[number];
type Warn = (message: string) => void;

/** The CUDA image for a GPU model: by `cuda`, else by its TensorFlow, else by its torch. */
export function chooseCuda({ config, language }: Project, frameworks: Frameworks, warn: Warn): CudaImage {
  const { cuda, cudnn } = config.build;
  const wanted = cuda ? { cuda } : (neededBy(frameworks, warn) ?? { cuda: DEFAULT_CUDA[language] });
  const release = releaseOf(wanted.cuda);
  const wantedCudnn = cudnn?.split(".")[0] ?? wanted.cudnn;

  // Minor releases of CUDA are compatible and majors of cuDNN are not, so cuDNN decides when no image has both.
  const fitting = CUDA_IMAGES.filter((image) => image.cudnn === (wantedCudnn ?? image.cudnn));
  const image = fitting.length > 0 ? nearestRow(fitting, release) : undefined;
  if (image?.release === release) return image;
  if (!image || (cudnn && (cuda || image.release.split(".")[0] !== release.split(".")[0]))) {
    throw new UserError(`There is no image with CUDA ${release} and cuDNN ${cudnn}.`, {
      fix: `Remove "cudnn" from cog.yaml to get cuDNN ${nearestRow(CUDA_IMAGES, release).cudnn}, or set "base_image".`,
    });
  }
  if (cuda) warn(`No image is known for CUDA ${cuda}. Using ${image.release}; set "base_image" to choose another.`);
  return image;
}

function neededBy({ torch, tensorflow }: Frameworks, warn: Warn): { cuda: string; cudnn?: string } | undefined {
  const rowFor = <Row extends { release: string }>(table: Row[], name: string, version: string | undefined) => {
    const row = version ? nearestRow(table, version) : (table.at(-1) as Row);
    if (!version || row.release !== releaseOf(version)) {
      const problem = version ? `${name} ${version} is not a release that we know` : `${name} is not pinned with ==`;
      warn(`${problem}, so CUDA is chosen as for ${name} ${row.release}. Set "cuda" in cog.yaml to choose another.`);
    }
    return row;
  };
  if (tensorflow && (tensorflow.version || !torch)) return rowFor(TENSORFLOW, "tensorflow", tensorflow.version);
  if (!torch) return undefined;
  const [, major, minor] = /^cu(\d\d)(\d)$/.exec(torch.variant ?? "") ?? [];
  return { cuda: major ? `${major}.${minor}` : (rowFor(TORCH, "torch", torch.version).cuda.at(-1) as string) };
}

/** Says, before a long build, that a pinned framework has no wheels for this Python or this CUDA. */
export function checkFrameworks(frameworks: Frameworks, python: string, cuda: string | undefined, warn: Warn): void {
  const minor = Number(python.split(".")[1]);
  for (const [name, table] of [
    ["torch", TORCH],
    ["tensorflow", TENSORFLOW],
  ] as const) {
    const version = frameworks[name]?.version;
    const row = version && table.find(({ release }) => release === releaseOf(version));
    if (!row) continue;
    const [oldest, newest] = row.python;
    if (minor < oldest || minor > newest) {
      warn(
        `${name} ${version} is built for Python 3.${oldest} to 3.${newest}, not ${python}. Change "python_version".`,
      );
    }
    const builds = [row.cuda].flat();
    const major = (release: string) => release.split(".")[0] ?? "";
    if (cuda && builds.every((built) => major(built) !== major(cuda))) {
      warn(`${name} ${version} is built for CUDA ${builds.join(", ")}, not ${cuda}.`);
    }
  }
}
