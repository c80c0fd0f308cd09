// Cog's base image comes with compilers, tools and libraries that slim images lack. Models rely on them unawares.
import { readdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Config, Project } from "../config/config.ts";
import { referencedFile } from "../config/rules.ts";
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

/** Empty packages that Debian 13 and Ubuntu 24.04 dropped. What they stood for is in every base that we support. */
const SUCCESSORS = new Map([
  ["libgl1-mesa-glx", ["libgl1", "libglx-mesa0"]],
  ["libegl1-mesa", ["libegl1"]],
]);

/** A string that starts a command: `["ffmpeg", ...]`, or `"ffmpeg -i ..."`. */
const STARTED = /\[\s*["'](\w+)["']\s*,\s*(?:f?["']-|["']clone|[a-z_])|["'](\w+) (?:-\w|--\w|clone |\{)/g;

/** `system_packages`, by the names that they have today. */
export function listedPackages({ build }: Config): string[] {
  return build.system_packages.flatMap((name) => SUCCESSORS.get(name) ?? name);
}

/** The programs that a Python model and the modules beside it appear to run. No build step would miss them. */
export async function programsInSource({ root, config }: Project): Promise<string[]> {
  const references = [config.predict, config.train].filter((reference) => reference !== undefined);
  const programs: string[] = [];
  for (const folder of new Set(references.map((reference) => join(root, dirname(referencedFile(reference)))))) {
    for (const name of await readdir(folder).catch(() => [])) {
      const text = name.endsWith(".py") ? await readFile(join(folder, name), "utf8").catch(() => "") : "";
      if (!/\b(subprocess|os\.system|os\.popen)\b/.test(text)) continue;
      for (const [, inList, inLine] of text.matchAll(STARTED)) programs.push(inList ?? inLine ?? "");
    }
  }
  return programs;
}

/** The apt packages that the requirements, `build.run` and `programs` need, and that cog.yaml does not list. */
export function impliedPackages(config: Config, requirements: string[], programs: string[] = []): string[] {
  const implied = requirements.flatMap((line) => {
    if (/(^|[\s@])git\+/.test(line)) return ["git"];
    const name = parseRequirement(line)?.name ?? "";
    return Object.hasOwn(BY_REQUIREMENT, name) ? (BY_REQUIREMENT[name] ?? []) : [];
  });
  for (const command of [...config.build.run.map((step) => step.command), ...programs]) {
    if (/\bgit\+/.test(command)) implied.push("git");
    for (const [name, apt] of Object.entries(BY_COMMAND)) if (calls(command, name)) implied.push(apt);
  }
  const listed = listedPackages(config).map((name) => name.replace(/[=/].*/, ""));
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
