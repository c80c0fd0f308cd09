// Cog's base image comes with compilers, tools and libraries that slim images lack. Models rely on them unawares.
import type { Config } from "../config/config.ts";
import { parseRequirement } from "./requirement-lines.ts";

const OPENCV = ["libgl1", "libglib2.0-0"];

/** By Python package. Some are here because they depend on OpenCV. */
const BY_REQUIREMENT: Record<string, string[]> = {
  "opencv-python": OPENCV,
  "opencv-contrib-python": OPENCV,
  basicsr: OPENCV,
  facexlib: OPENCV,
  gfpgan: OPENCV,
  mediapipe: OPENCV,
  rapidocr: OPENCV,
  "rapidocr-onnxruntime": OPENCV,
  realesrgan: OPENCV,
  ultralytics: OPENCV,
  "ffmpeg-python": ["ffmpeg"],
  "openai-whisper": ["ffmpeg"],
  pydub: ["ffmpeg"],
  torchcodec: ["ffmpeg"],
  librosa: ["libsndfile1"],
  soundfile: ["libsndfile1"],
  sox: ["sox"],
  gitpython: ["git"],
  lightgbm: ["libgomp1"],
  cairosvg: ["libcairo2"],
  insightface: ["build-essential"],
  dlib: ["build-essential", "cmake"],
  "llama-cpp-python": ["build-essential", "cmake"],
};

/** The apt package of each command that cog-base has. */
export const BY_COMMAND: Record<string, string> = {
  ...Object.fromEntries("cmake curl ffmpeg git sox unzip wget zip zstd".split(" ").map((name) => [name, name])),
  ...Object.fromEntries("c++ cc g++ gcc make".split(" ").map((name) => [name, "build-essential"])),
  ffprobe: "ffmpeg",
};

/** The apt packages that the requirements and `build.run` need, and that cog.yaml does not list. */
export function impliedPackages({ build }: Config, requirements: string[]): string[] {
  const implied = requirements.flatMap((line) => {
    if (/(^|[\s@])git\+/.test(line)) return ["git"];
    const name = parseRequirement(line)?.name ?? "";
    return Object.hasOwn(BY_REQUIREMENT, name) ? (BY_REQUIREMENT[name] ?? []) : [];
  });
  for (const { command } of build.run) {
    if (/\bgit\+/.test(command)) implied.push("git");
    for (const [name, apt] of Object.entries(BY_COMMAND)) if (calls(command, name)) implied.push(apt);
  }
  const listed = build.system_packages.map((name) => name.replace(/[=/].*/, ""));
  return [...new Set(implied)].filter((name) => !listed.includes(name)).sort();
}

/** Whether a shell script has `program` where a command starts. */
export function calls(script: string, program: string): boolean {
  return script.split(/[\n;&|(`]/).some(
    (part) =>
      part
        .trim()
        .replace(/^((\w+=\S*|then|do|if) +)+/, "")
        .split(" ")[0] === program,
  );
}
