import { join } from "node:path";
import { expect, test } from "vitest";
import { parseConfig } from "../../cli/config/parse.ts";
import { imageName } from "../../cli/config/project.ts";
import { runtimeEnv } from "../../cli/config/runtime-env.ts";
import { cog, scratch } from "../support/cli.ts";

const YAML = "build:\n  python_version: 3.10\npredict: predict.py:Predictor\n";
const MODEL = { "cog.yaml": YAML, "predict.py": "class Predictor: ...\n" };
const project = (root: string, text: string) => ({
  root,
  file: join(root, "cog.yaml"),
  language: "python" as const,
  config: parseConfig(text, "cog.yaml").config,
});

test("the project is the nearest folder upward that has the file", async () => {
  const root = scratch({ ...MODEL, "gpu.yaml": YAML.replace("3.10", "3.12"), "a/b/note": "" });
  expect((await cog(["debug"], { cwd: join(root, "a/b") })).stdout).toContain("FROM python:3.10-slim");
  expect((await cog(["debug", "-f", "gpu.yaml"], { cwd: join(root, "a/b") })).stdout).toContain("python:3.12-slim");
});

test("-f in another folder makes that folder the project, and a file saved by PowerShell reads the same", async () => {
  const root = scratch(MODEL);
  const cwd = scratch();
  const clean = await cog(["debug", "--image-name", "m", "-f", join(root, "cog.yaml")], { cwd });
  const saved = Buffer.from(`\uFEFF${YAML.replaceAll("\n", "\r\n")}`, "utf16le");
  const other = await cog(["debug", "--image-name", "m"], { cwd: scratch({ ...MODEL, "cog.yaml": saved }) });
  expect(clean.exitCode).toBe(0);
  expect(other.stdout).toBe(clean.stdout);
});

test.each([
  [{}, /There is no cog.yaml in .*\nRun `cog init`/],
  [{ "cog.yml": YAML }, /Rename cog.yml/],
  [{ "cog.yaml": "build:\n  gpu: false" }, /No model is named/],
  [{ "cog.yaml": "\nrun: gone.py:Runner" }, /cog.yaml:2: gone.py does not exist/],
  [{ "cog.yaml": "predict: ../a.py:A" }, /cog.yaml:1: ..\/a.py is outside the project/],
  [
    { ...MODEL, "cog.yaml": "predict: predict.py:P\nbuild:\n  python_requirements: r.txt" },
    /cog.yaml:3: r.txt does not/,
  ],
  [{ ...MODEL, ".dockerignore": "*.py" }, /predict.py would be left out of the image/],
])("a broken project fails with its cause: %#", async (files, expected) => {
  const result = await cog(["debug"], { cwd: scratch(files) });
  expect(result).toMatchObject({ exitCode: 1, stdout: "", stderr: expect.stringMatching(expected) });
});

test.each([
  ["/models/My Model!", "", "cog-my-model"],
  ["/models/cog-flux", "", "cog-flux"],
  ["/models/abcdefghijklmnopqrstuvwxy-z", "", "cog-abcdefghijklmnopqrstuvwxy"],
  ["/models/模型", "", "cog-model"],
  ["/models/a", "image: team/b", "team/b"],
  ["/models/a", "model: team/c", "team/c"],
])("the image of %s with %j is %s", (root, text, name) => {
  expect(imageName(project(root, text))).toBe(name);
});

test("cog.yaml becomes the server's environment", () => {
  const text = `${YAML}image: localhost:5000/m:v2\nconcurrency: {max: 3}\nserve: {queue_size: 8, playground: false}\nopenai:\nenvironment: [A=b=c, EMPTY=]`;
  expect(runtimeEnv(project("/models/a", text))).toEqual({
    COG_PREDICT_TYPE_STUB: "predict.py:Predictor",
    COG_MAX_CONCURRENCY: "3",
    COG_QUEUE_SIZE: "8",
    COG_PLAYGROUND: "false",
    COG_MODEL_NAME: "localhost:5000/m",
    COG_OPENAI: "{}",
    A: "b=c",
    EMPTY: "",
  });
  expect(runtimeEnv(project("/models/a", YAML))).not.toHaveProperty("COG_MAX_CONCURRENCY");
});
