import { existsSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { cog, scratch } from "../support/cli.ts";
import { pythonEnv } from "../support/python-env.ts";

const predict = (cwd: string, env?: Record<string, string>) => cog(["predict", "--local"], { cwd, env });

describe("a Python project", { timeout: 300_000 }, () => {
  const project = (build: string, requirements: string | Uint8Array) =>
    scratch({
      "cog.yaml": `build:\n  python_requirements: requirements.txt\n${build}predict: predict.py:run\n`,
      "requirements.txt": requirements,
      "predict.py": "def run() -> str:\n    import six\n    return six.__version__\n",
    });

  test("installs once, even for two commands at a time, and again when its requirements change", async () => {
    const cwd = project("", Buffer.from("\uFEFFsix==1.16.0\r\ncog==0.22.0\r\n", "utf16le"));
    const both = await Promise.all([predict(cwd), predict(cwd)]);
    expect(both.map(({ stdout }) => stdout)).toEqual(["1.16.0", "1.16.0"]);
    expect(both.filter(({ stderr }) => stderr.includes("Installing the model's"))).toHaveLength(1);

    writeFileSync(join(cwd, "requirements.txt"), "");
    expect((await predict(cwd)).stderr).toContain("No module named 'six'");
  });

  test("uses uv when there is one, and does not remember an install that failed", async () => {
    const uv = await pythonEnv(["uv"]);
    const env = { PATH: [process.env.PATH, join(uv.python, "..")].join(delimiter) };
    const cwd = project("", "six==1.16.0\nsix==1.17.0\n");
    for (const _ of [1, 2]) expect((await predict(cwd, env)).stderr).toContain("dependencies failed: uv pip install");
    writeFileSync(join(cwd, "requirements.txt"), "six==1.17.0\n");
    expect((await predict(cwd, env)).stdout).toBe("1.17.0");
  });

  test("says what it could not apply", async () => {
    const build = "  python_version: '3.99'\n  system_packages: [ffmpeg]\n  run: [make]\n";
    const { stderr } = await predict(project(build, ""));
    expect(stderr).toContain("--local does not apply build.system_packages (ffmpeg); build.run (make).");
    expect(stderr).toContain("because Python 3.99 is not installed");
  });

  test("prefers an interpreter of the version that cog.yaml names", async () => {
    const { stdout: real } = await execa("python3", ["-c", "import sys; print(sys.executable)"]);
    const tools = scratch({ "python3.98": `#!/bin/sh\n[ "$1" = -I ] && echo "${real}\n3.98.0"\n` });
    await execa("chmod", ["+x", join(tools, "python3.98")]);
    const cwd = project("  python_version: '3.98'\n", "");
    const { stderr } = await predict(cwd, { PATH: tools + delimiter + process.env.PATH });
    expect(stderr).not.toContain("is not installed");
    expect(readFileSync(join(cwd, ".cog/venv/.stamp"), "utf8")).toContain("3.98.0");
  });
});

describe("a TypeScript project", () => {
  const files = {
    "cog.yaml": "predict: predict.ts\n",
    "package.json": '{ "dependencies": { "answer": "file:answer" } }',
    "answer/package.json": '{ "name": "answer", "version": "1.0.0" }',
    "answer/index.js": "module.exports = 42;",
    "predict.ts": `import answer from "answer";
      import { definePredictor, t } from "cogwheel";
      export default definePredictor({ input: {}, output: t.integer(), predict: () => answer });`,
  };

  test("installs under .cog/, once", async () => {
    const cwd = scratch(files);
    expect(await predict(cwd)).toMatchObject({ stdout: "42", stderr: expect.stringContaining("Installing") });
    expect(await predict(cwd)).toMatchObject({ stdout: "42", stderr: "" });
    expect(readlinkSync(join(cwd, "node_modules"))).toBe(".cog/node/node_modules");
    expect(existsSync(join(cwd, "package-lock.json"))).toBe(false);
  });

  test("leaves the user's own node_modules alone", async () => {
    const own = scratch({ ...files, "node_modules/answer/index.js": "module.exports = 7;" });
    expect((await predict(own)).stdout).toBe("7");
    const lacking = scratch({ ...files, "node_modules/other/index.js": "" });
    expect((await predict(lacking)).stderr).toContain("lacks answer");
  });
});
