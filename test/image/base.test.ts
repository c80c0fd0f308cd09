import { expect, test } from "vitest";
import { parseConfig } from "../../cli/config/parse.ts";
import { torchIndex } from "../../cli/image/base/frameworks.ts";
import { CUDA_IMAGES, TENSORFLOW, TORCH } from "../../cli/image/base/gpu-tables.ts";
import { selectBase } from "../../cli/image/base/select.ts";
import type { BuildFlags } from "../../cli/image/build-flags.ts";

async function select(build: object, lines: string[], flags: BuildFlags = {}, published: string[] = []) {
  const { config } = parseConfig(
    JSON.stringify({ build: { python_version: "3.11", gpu: true, ...build } }),
    "cog.yaml",
  );
  const warnings: string[] = [];
  const base = await selectBase(
    { root: "/", file: "/cog.yaml", language: "python", config },
    lines,
    { platform: "linux/amd64", ...flags },
    {
      registry: "registry.test",
      isPublished: async (image) => published.includes(image),
      warn: (message) => warnings.push(message),
    },
  );
  return { ...base, warnings: warnings.filter((message) => !message.includes("Using nvidia/cuda")).join("\n") };
}

test.each<[object, string[], string, RegExp?]>([
  [{}, [], "11.8.0-cudnn8-devel-ubuntu22.04"],
  [{}, ["torch==2.3.1"], "12.1.1-cudnn8-devel-ubuntu22.04"],
  [{}, ["torch==2.10.0"], "13.0.3-cudnn-devel-ubuntu24.04"],
  [{}, ["torch==2.6.0+cu118"], "11.8.0-cudnn8-devel-ubuntu22.04"],
  [{}, ["torch", "torchvision==0.20.1"], "12.4.1-cudnn-devel-ubuntu22.04"],
  [
    {},
    ["torch==2.2.2; sys_platform == 'darwin'", "torch==2.7.1; sys_platform != 'darwin'"],
    "12.8.1-cudnn-devel-ubuntu24.04",
  ],
  [{}, ["tensorflow==2.18.0", "torch==2.3.1"], "12.5.1-cudnn-devel-ubuntu22.04"],
  // These want cuDNN 8, which no image of CUDA 12.3 has.
  [{}, ["tensorflow==2.16.1"], "12.2.2-cudnn8-devel-ubuntu22.04"],
  [{}, ["tensorflow==2.17.0"], "12.2.2-cudnn8-devel-ubuntu22.04"],
  [{ cuda: "12.4" }, ["torch==2.6.0"], "12.4.1-cudnn-devel-ubuntu22.04"],
  [{ cuda: "12.1.0", cudnn: "8" }, [], "12.1.1-cudnn8-devel-ubuntu22.04"],
  [{}, ["torch==2.99.0"], "13.0.3-cudnn-devel-ubuntu24.04", /torch 2.99.0 is not a release that we know.*"cuda"/],
  [{}, ["tensorflow==3.0.0"], "12.5.1-cudnn-devel-ubuntu22.04", /as for tensorflow 2.21/],
  [{}, ["torch>=2"], "13.0.3-cudnn-devel-ubuntu24.04", /torch is not pinned/],
  [{ cuda: "12.7" }, [], "12.6.3-cudnn-devel-ubuntu24.04", /No image is known for CUDA 12.7/],
  [{ cuda: "11.8" }, ["torch==2.8.0"], "11.8.0-cudnn8-devel-ubuntu22.04", /built for CUDA 12.6, 12.8, 12.9, not 11.8/],
  [{ python_version: "3.13" }, ["torch==2.1.0"], "12.1.1-cudnn8-devel-ubuntu22.04", /Python 3.10 to 3.11, not 3.13/],
])("%j with %j starts from nvidia/cuda:%s", async (build, lines, tag, warning = /^$/) => {
  expect(await select(build, lines)).toMatchObject({
    image: `nvidia/cuda:${tag}`,
    warnings: expect.stringMatching(warning),
  });
});

test("every release in the tables has an image of its CUDA major and its cuDNN", async () => {
  for (const { release, cuda, cudnn } of TENSORFLOW) {
    const { image } = await select({}, [`tensorflow==${release}.0`]);
    const row = CUDA_IMAGES.find(({ tag }) => image.endsWith(tag));
    expect([row?.release.split(".")[0], row?.cudnn], release).toEqual([cuda.split(".")[0], cudnn]);
  }
  expect(CUDA_IMAGES.map(({ release }) => release)).toEqual(expect.arrayContaining(TORCH.flatMap(({ cuda }) => cuda)));
});

test("a pair of CUDA and cuDNN that no image has is refused", async () => {
  await expect(select({ cuda: "12.4", cudnn: "8" }, [])).rejects.toThrow("no image with CUDA 12.4 and cuDNN 8");
  await expect(select({ cudnn: "9" }, [])).rejects.toThrow("no image with CUDA 11.8 and cuDNN 9");
});

const GPU_BASE = "registry.test/cog-base:cuda12.1-python3.11-torch2.3.1";
const CPU_BASE = "registry.test/cog-base:python3.11-torch2.3.1";
const CUDA = "nvidia/cuda:12.1.1-cudnn8-devel-ubuntu22.04";

test.each<[object, BuildFlags, string]>([
  [{}, {}, GPU_BASE],
  [{ python_version: "3.11.9" }, {}, GPU_BASE],
  [{}, { useCogBaseImage: false }, CUDA],
  [{}, { useCudaBaseImage: "true" }, CUDA],
  [{}, { platform: "linux/arm64" }, CUDA],
  [{}, { useCudaBaseImage: "false" }, "python:3.11-slim"],
  [{ gpu: false }, {}, "python:3.11-slim"],
  [{ gpu: false }, { useCogBaseImage: true }, CPU_BASE],
  [{ base_image: "team/base:1" }, {}, "team/base:1"],
])("when the registry has cog-base, %j with %j starts from %s", async (build, flags, image) => {
  expect((await select(build, ["torch==2.3.1"], flags, [GPU_BASE, CPU_BASE])).image).toBe(image);
});

test("--use-cog-base-image fails when the registry has no match", async () => {
  await expect(select({}, ["torch==2.3.1"], { useCogBaseImage: true })).rejects.toThrow(`${GPU_BASE} does not exist`);
});

test.each([
  [["torch==2.6.0"], undefined, "cpu"],
  [["torch==2.6.0"], "12.5", "cu124"],
  [["torchvision==0.15.2"], "11.8", "cu118"],
  [["torch==2.6.0+cu118"], undefined, "cu118"],
  [["torch"], "12.4", undefined],
  [["torch==2.6.0 --hash=sha256:aa"], undefined, undefined],
  [["--index-url https://example.com/simple", "torch==2.6.0"], undefined, undefined],
])("%j with CUDA %s takes its wheels from %s", (lines, cuda, index) => {
  expect(torchIndex(lines, cuda)?.split("/").at(-1)).toBe(index);
});
