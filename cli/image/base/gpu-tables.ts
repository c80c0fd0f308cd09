// What each framework release was built for. To support a new release, add a row; keep each table oldest first.

/** `python` is the range of minor versions: [10, 12] is 3.10 to 3.12. */
export const TORCH: { release: string; cuda: string[]; python: [number, number] }[] = [
  { release: "2.0", cuda: ["11.7", "11.8"], python: [10, 11] },
  { release: "2.1", cuda: ["11.8", "12.1"], python: [10, 11] },
  { release: "2.2", cuda: ["11.8", "12.1"], python: [10, 12] },
  { release: "2.3", cuda: ["11.8", "12.1"], python: [10, 12] },
  { release: "2.4", cuda: ["11.8", "12.1", "12.4"], python: [10, 12] },
  { release: "2.5", cuda: ["11.8", "12.1", "12.4"], python: [10, 12] },
  { release: "2.6", cuda: ["11.8", "12.4", "12.6"], python: [10, 13] },
  { release: "2.7", cuda: ["11.8", "12.6", "12.8"], python: [10, 13] },
  { release: "2.8", cuda: ["12.6", "12.8", "12.9"], python: [10, 13] },
  { release: "2.9", cuda: ["12.6", "12.8", "13.0"], python: [10, 14] },
  { release: "2.10", cuda: ["12.6", "12.8", "13.0"], python: [10, 14] },
  { release: "2.11", cuda: ["12.6", "12.8", "12.9", "13.0"], python: [10, 14] },
];

export const TENSORFLOW: { release: string; cuda: string; cudnn: string; python: [number, number] }[] = [
  { release: "2.8", cuda: "11.2", cudnn: "8", python: [7, 10] },
  { release: "2.9", cuda: "11.2", cudnn: "8", python: [7, 10] },
  { release: "2.10", cuda: "11.2", cudnn: "8", python: [7, 10] },
  { release: "2.11", cuda: "11.2", cudnn: "8", python: [7, 10] },
  { release: "2.12", cuda: "11.8", cudnn: "8", python: [8, 11] },
  { release: "2.13", cuda: "11.8", cudnn: "8", python: [8, 11] },
  { release: "2.14", cuda: "11.8", cudnn: "8", python: [9, 11] },
  { release: "2.15", cuda: "12.2", cudnn: "8", python: [9, 11] },
  { release: "2.16", cuda: "12.3", cudnn: "8", python: [9, 12] },
  { release: "2.17", cuda: "12.3", cudnn: "8", python: [9, 12] },
  { release: "2.18", cuda: "12.5", cudnn: "9", python: [9, 12] },
  { release: "2.19", cuda: "12.5", cudnn: "9", python: [9, 12] },
  { release: "2.20", cuda: "12.5", cudnn: "9", python: [9, 13] },
  { release: "2.21", cuda: "12.5", cudnn: "9", python: [10, 13] },
];

/** Tags of nvidia/cuda: for each release, its newest patch on its newest Ubuntu. */
export const CUDA_IMAGES: { release: string; cudnn: string; tag: string }[] = [
  { release: "11.0", cudnn: "8", tag: "11.0.3-cudnn8-devel-ubuntu20.04" },
  { release: "11.1", cudnn: "8", tag: "11.1.1-cudnn8-devel-ubuntu20.04" },
  { release: "11.2", cudnn: "8", tag: "11.2.2-cudnn8-devel-ubuntu20.04" },
  { release: "11.3", cudnn: "8", tag: "11.3.1-cudnn8-devel-ubuntu20.04" },
  { release: "11.4", cudnn: "8", tag: "11.4.3-cudnn8-devel-ubuntu20.04" },
  { release: "11.5", cudnn: "8", tag: "11.5.2-cudnn8-devel-ubuntu20.04" },
  { release: "11.6", cudnn: "8", tag: "11.6.2-cudnn8-devel-ubuntu20.04" },
  { release: "11.7", cudnn: "8", tag: "11.7.1-cudnn8-devel-ubuntu22.04" },
  { release: "11.8", cudnn: "8", tag: "11.8.0-cudnn8-devel-ubuntu22.04" },
  { release: "12.0", cudnn: "8", tag: "12.0.1-cudnn8-devel-ubuntu22.04" },
  { release: "12.1", cudnn: "8", tag: "12.1.1-cudnn8-devel-ubuntu22.04" },
  { release: "12.2", cudnn: "8", tag: "12.2.2-cudnn8-devel-ubuntu22.04" },
  { release: "12.3", cudnn: "9", tag: "12.3.2-cudnn9-devel-ubuntu22.04" },
  { release: "12.4", cudnn: "9", tag: "12.4.1-cudnn-devel-ubuntu22.04" },
  { release: "12.5", cudnn: "9", tag: "12.5.1-cudnn-devel-ubuntu22.04" },
  { release: "12.6", cudnn: "9", tag: "12.6.3-cudnn-devel-ubuntu24.04" },
  { release: "12.8", cudnn: "9", tag: "12.8.1-cudnn-devel-ubuntu24.04" },
  { release: "12.9", cudnn: "9", tag: "12.9.1-cudnn-devel-ubuntu24.04" },
  { release: "13.0", cudnn: "9", tag: "13.0.3-cudnn-devel-ubuntu24.04" },
  { release: "13.1", cudnn: "9", tag: "13.1.2-cudnn-devel-ubuntu24.04" },
  { release: "13.2", cudnn: "9", tag: "13.2.1-cudnn-devel-ubuntu24.04" },
];

/** With no framework to go by: Cog's default for Python, and for TypeScript the CUDA 12 that ONNX Runtime needs. */
export const DEFAULT_CUDA = { python: "11.8", typescript: "12.8" };
