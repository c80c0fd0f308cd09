import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { VERSION } from "../../runtime/version.ts";
import { cog, scratch } from "../support/cli.ts";
import {
  BUILD_TIMEOUT_MS,
  cogOk,
  docker,
  ENGINE,
  inspect,
  predictAt,
  pythonProject,
  runImage,
  temporaryTag,
} from "../support/engine.ts";
import { hasEngine } from "../support/services.ts";

const GREETING = 'say "hi" to $USER \\o/';
const HELLO = "examples/hello-python";
const withBuild = (lines: string) => ({
  "cog.yaml": `build:\n  python_version: "3.11"\n${lines}\npredict: predict.py:Predictor`,
});

describe.skipIf(!hasEngine())("cog build", { timeout: BUILD_TIMEOUT_MS }, () => {
  test.for([
    ["BuildKit", "1"],
    ["the classic builder", "0"],
  ] as const)(
    "on %s, the image holds what cog.yaml asks for and nothing of the host's",
    async ([, DOCKER_BUILDKIT]) => {
      const hostOnly = ["node_modules/a", ".venv/a", ".git/a", ".cog/a", "data/ignored", "data/kept", "weights.bin"];
      const dockerignore = "data\n!data/kept\n";
      const cwd = await pythonProject({
        ...Object.fromEntries(hostOnly.map((path) => [path, ""])),
        ".dockerignore": dockerignore,
      });
      truncateSync(join(cwd, "weights.bin"), 11 * 1024 * 1024);
      const tag = temporaryTag();
      const { stdout } = await cogOk(["build", "-t", tag, "--separate-weights"], {
        cwd,
        env: { DOCKER_BUILDKIT, GITHUB_SHA: "abc" },
      });
      expect(stdout).toBe("");
      expect(readFileSync(join(cwd, ".dockerignore"), "utf8")).toBe(dockerignore);

      const listing = await docker("run", "--rm", tag, "sh", "-c", "cat /made; echo $(ls -A . data)");
      expect(listing).toBe(
        `${GREETING}\nsecond\n.: .dockerignore cog.yaml data predict.py requirements requirements.txt weights.bin wheels data: kept`,
      );

      const url = await runImage(tag, [], ["python", "-m", "cog.server.http"]);
      expect((await predictAt(url)).output).toBe(`wheel: ${GREETING}`);

      const { Labels } = (await inspect(tag)).Config;
      expect(Labels).toMatchObject({
        "run.cog.version": VERSION,
        "run.cog.image_format": "1",
        "run.cog.has_init": "true",
        "run.cog.pip_freeze": expect.stringMatching(/^own.lib/m),
        "org.opencontainers.image.revision": "abc",
      });
      expect(JSON.parse(Labels["run.cog.config"]).environment).toEqual([`GREETING=${GREETING}`]);
      const served: any = await (await fetch(`${url}/openapi.json`)).json();
      expect(JSON.parse(Labels["run.cog.openapi_schema"]).components.schemas.Input).toEqual(
        served.components.schemas.Input,
      );

      // The weights' layer comes just before the source's, and outlives an edit.
      const before = (await inspect(tag)).RootFS.Layers;
      writeFileSync(join(cwd, "data/kept"), "edited");
      await cogOk(["build", "-t", tag, "--separate-weights", "--skip-schema-validation"], {
        cwd,
        env: { DOCKER_BUILDKIT },
      });
      expect((await inspect(tag)).RootFS.Layers.slice(0, -1)).toEqual(before.slice(0, -1));
      const sizes = (await docker("history", "--human=false", "--format", "{{.Size}}", tag)).split("\n").map(Number);
      expect(
        sizes
          .filter(Boolean)
          .slice(0, 2)
          .map((size) => size >= 11 * 1024 * 1024),
      ).toEqual([false, true]);
    },
  );

  test("on the classic builder, a TypeScript install reads .npmrc, and its token is in no layer", async () => {
    const token = "token-that-must-not-leak";
    // The setting makes npm copy the local package, which shows that the file was read.
    const cwd = scratch(
      { ".npmrc": `install-links=true\n//example.com/:_authToken=${token}\n` },
      "test/fixtures/containers/typescript",
    );
    const tag = temporaryTag();
    await cogOk(["build", "-t", tag], { cwd, env: { DOCKER_BUILDKIT: "0" } });
    expect(await docker("run", "--rm", tag, "stat", "-c", "%F", "node_modules/where")).toBe("directory");
    const count = async (text: string) =>
      Number(
        (await execa("sh", ["-c", '"$0" save "$1" | grep -acF "$2"', ENGINE, tag, text], { reject: false })).stdout,
      );
    expect([await count(token), Math.sign(await count("Packages of"))]).toEqual([0, 1]);
  });

  test("a secret is there for its step alone, and the classic builder says that it cannot mount one", async () => {
    const step =
      "  run:\n    - command: wc -c < /etc/token > /length\n      mounts: [{type: secret, id: token, target: /etc/token}]";
    const cwd = scratch(withBuild(step), HELLO);
    const args = [
      "build",
      "-t",
      temporaryTag(),
      "--secret",
      `id=token,src=${join(scratch({ token: "12345" }), "token")}`,
    ];
    await cogOk(args, { cwd });
    expect(await docker("run", "--rm", args[2]!, "sh", "-c", "cat /length; cat /etc/token 2>/dev/null; true")).toBe(
      "5",
    );
    expect((await cog(args, { cwd, env: { DOCKER_BUILDKIT: "0" } })).stderr).toContain("Secret mounts need BuildKit");
  });

  test("a model that cannot be imported shows its traceback and the package to add, and gets no tag", async () => {
    const cwd = scratch({ "predict.py": 'import ctypes\nctypes.CDLL("libGL.so.1")\n' }, HELLO);
    const tag = temporaryTag();
    const { exitCode, stderr } = await cog(["build", "-t", tag], { cwd });
    expect(exitCode).toBe(1);
    expect(stderr).toMatch(/predict.py", line 2.*Add libgl1 to "build.system_packages"/s);
    expect(await docker("images", "--quiet", tag)).toBe("");
  });

  test("a script stops at its first failure, even with --progress quiet", async () => {
    const cwd = scratch(withBuild("  run:\n    - |\n      eval wg''et\n      true"), HELLO);
    const { exitCode, stderr } = await cog(["build", "-t", temporaryTag(), "--progress", "quiet"], { cwd });
    expect(exitCode).toBe(1);
    expect(stderr).toMatch(/wget: not found.*The build failed.\nAdd wget to/s);
  });

  test("a signal ends the build, and leaves nothing in the project", async () => {
    const cwd = scratch(withBuild("  run: [sleep 600]"), HELLO);
    const building = cog(["build", "-t", temporaryTag()], { cwd });
    for await (const line of building.iterable({ from: "stderr" }))
      if (`${line}`.includes("RUN sleep")) building.kill("SIGTERM");
    expect((await building).exitCode).toBe(143);
    expect(readdirSync(cwd)).toEqual(["cog.yaml", "predict.py"]);
  });

  test("base_image and --openapi-schema are used as given", async () => {
    // Longer than an argument of a command, or a line of a Dockerfile, may be.
    const description = `日本語 "$HOME" \\ # ${"語".repeat(100)}`.repeat(450);
    const Input = { type: "object", required: ["name"], description };
    const schema = JSON.stringify({ components: { schemas: { Input } } });
    const cwd = scratch({ ...withBuild("  base_image: python:3.11-slim"), "schema.json": schema }, HELLO);
    const tag = temporaryTag();
    await cogOk(["build", "-t", tag, "--openapi-schema", "schema.json"], { cwd });
    expect((await inspect(tag)).Config.Labels["run.cog.openapi_schema"]).toBe(schema);
    expect(await predictAt(await runImage(tag))).toMatchObject({ detail: [{ loc: ["body", "input", "name"] }] });
  });
});
