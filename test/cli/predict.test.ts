import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cog, scratch } from "../support/cli.ts";
import { isRunning, kinds, python, read, serve, start } from "./helpers.ts";

const env = { COG_LOCAL: "1" };
const PIDS = /setup in process (\d+) of server (\d+)/;

describe("cog predict --local", () => {
  test("prints only the result on stdout, from anywhere within the project", async () => {
    const cwd = join(kinds({ "deep/er/a.txt": "from a file" }), "deep/er");
    const { stdout, stderr, exitCode } = await cog(["run", "--local", "-i", "text=a", "-i", "file=@a.txt"], { cwd });
    expect({ stdout, exitCode }).toEqual({ stdout: "from a file", exitCode: 0 });
    expect(stderr).toMatch(/^setup in process .*\nworking on a$/);
  });

  test("keeps a 64-bit integer and 1.0 exact, there and back", async () => {
    const args = ["predict", "-i", "seed=18446744073709551615", "-i", "scale=1.0", "-i", "tags=a"];
    const { stdout } = await cog(args, { cwd: python("echo"), env });
    expect(stdout).toBe('{\n  "seed": 18446744073709551615,\n  "scale": 1.0,\n  "tags": [\n    "a"\n  ]\n}');
  });

  test("--json reads stdin, and names saved files in its result", async () => {
    const cwd = python("copies", { "a.txt": "first", "b.png": "second" });
    const { stdout } = await cog(["predict", "--json", "-"], { cwd, env, input: '{"files": ["@a.txt", "@b.png"]}' });
    expect(JSON.parse(stdout)).toEqual({
      status: "succeeded",
      output: ["output.0.txt", "output.1.png"],
      error: "",
      metrics: { predict_time: expect.any(Number) },
    });
    expect(read(cwd, "output.1.png")).toBe("second");
  });

  test("--stream prints tokens as text", async () => {
    const { stdout } = await cog(["predict", "--stream", "-i", "text=one two"], { cwd: python("words"), env });
    expect(stdout).toBe("one two ");
  });

  test("a failed --json run shows the traceback, exits 1 and leaves no process", async () => {
    const { stdout, stderr, exitCode } = await cog(["predict", "--json", '{"text":"fail"}'], { cwd: kinds(), env });
    expect(exitCode).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({ status: "failed", error: expect.stringContaining("asked to fail") });
    expect(stderr).toMatch(/predict\.ts:\d+/);
    expect(PIDS.exec(stderr)!.slice(1).filter(isRunning)).toEqual([]);
  });

  test("a null output is no failure", async () => {
    const result = await cog(["predict", "-i", "text=nothing"], { cwd: kinds(), env });
    expect(result).toMatchObject({ stdout: "", exitCode: 0, stderr: expect.stringContaining("No output generated") });
  });

  test("the model gets cog.yaml's environment, which -e beats", async () => {
    const args = ["predict", "-f", join(kinds(), "cog.yaml"), "-i", "text=a", "-i", "variable=FROM_YAML"];
    expect((await cog(args, { env })).stdout).toBe("two words");
    expect((await cog([...args, "-e", "FROM_YAML=a=b"], { env })).stdout).toBe("a=b");
  });

  test("--use-replicate-token reaches the model's context", async () => {
    const args = ["predict", "-i", "text=context", "--use-replicate-token"];
    const { stdout } = await cog(args, { cwd: kinds(), env: { ...env, REPLICATE_API_TOKEN: "r8_test" } });
    expect(JSON.parse(stdout)).toEqual({ replicate_api_token: "r8_test" });
  });

  test("cog train saves the weights", async () => {
    const cwd = kinds();
    expect(await cog(["train", "-i", "epochs=3"], { cwd, env })).toMatchObject({ exitCode: 0 });
    expect(read(cwd, "weights.zip")).toBe("after 3 epochs");
  });
});

describe("failing early", () => {
  const stuck = { ...env, SETUP_GATE: "never" };

  test("a mistyped input fails during setup, and from then on before anything starts, until the source changes", async () => {
    const cwd = kinds();
    const first = await cog(["predict", "-i", "txet=a"], { cwd, env: stuck });
    expect(first).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('Did you mean "text"?') });

    // With no engine to be found, only the cache can know the inputs.
    const noEngine = { cwd, env: { COG_CONTAINER_ENGINE: join(cwd, "absent") } };
    expect((await cog(["predict", "-i", "txet=a"], noEngine)).stderr).toContain('Did you mean "text"?');

    writeFileSync(join(cwd, "predict.ts"), read(cwd, "predict.ts").replace("text: t.", "txet: t.string(), text: t."));
    expect((await cog(["predict", "-i", "txet=a"], noEngine)).stderr).toContain("--local");
  });

  test("--setup-timeout ends a setup that hangs", async () => {
    const result = await cog(["predict", "-i", "text=a", "--setup-timeout", "0.5"], { cwd: kinds(), env: stuck });
    expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("did not finish within 0.5 seconds") });
  });

  test.each([
    ["a syntax error", "predict.py:run", "def run(:\n", /predict\.py", line 1[\s\S]*SyntaxError/],
    ["a missing name", "predict.py:run", "x = 1\n", /\brun\b/],
    [
      "a failed setup",
      "predict.py:P",
      "class P:\n  def setup(self): 1 / 0\n  def predict(self) -> str: ...\n",
      /line 2, in setup[\s\S]*ZeroDivisionError/,
    ],
  ])("%s shows the model's own error", async (_, reference, source, shown) => {
    const cwd = scratch({ "cog.yaml": `predict: ${reference}\n`, "predict.py": source });
    const { stderr, exitCode } = await cog(["predict"], { cwd, env });
    expect(stderr).toMatch(shown);
    expect(exitCode).toBe(1);
  });
});

describe("stopping", () => {
  test.each([
    ["setup", { SETUP_GATE: "never" }, PIDS],
    ["a prediction", {}, /working on a/],
  ])("Ctrl-C during %s leaves no process and no temporary file", async (_, more, begun) => {
    const TMPDIR = scratch();
    const args = ["predict", "-i", "text=a", "-i", "gate=never", "-i", "file=@cog.yaml"];
    const command = start(args, { cwd: kinds(), env: { ...env, ...more, TMPDIR } });
    await command.printed(begun);
    command.ctrlC();
    expect((await command.ended).exitCode).toBe(130);
    expect((await command.printed(PIDS)).filter(isRunning)).toEqual([]);
    expect(readdirSync(TMPDIR).filter((name) => !name.includes("compile-cache"))).toEqual([]);
  });

  test("the server does not outlive a command that is killed", async () => {
    const command = start(["predict", "-i", "text=a", "-i", "gate=never"], { cwd: kinds(), env });
    await command.printed(/working on a/);
    const pids = await command.printed(PIDS);
    command.ended.kill("SIGKILL");
    await expect.poll(() => pids.filter(isRunning)).toEqual([]);
  });
});

describe("cog predict --url", () => {
  test("sends the key, and shows the model's logs while it runs", async () => {
    const project = kinds();
    const { url } = await serve(project, [], { COG_API_KEYS: "sesame" });
    const args = ["predict", "--url", url, "-i", "text=ab", "-i", "count=2", "-i", "gate=open"];
    const cwd = scratch();
    expect(await cog(args, { cwd })).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("COG_API_KEY") });

    const command = start(args, { cwd, env: { COG_API_KEY: "sesame" } });
    await command.printed(/working on ab/);
    writeFileSync(join(project, "open"), "");
    expect(await command.ended).toMatchObject({ stdout: "abab", stderr: "working on ab", exitCode: 0 });
    expect(existsSync(join(cwd, ".cog"))).toBe(false);
  });

  test("says at once that nothing is there", async () => {
    const { stderr, exitCode } = await cog(["predict", "--url", "127.0.0.1:1"]);
    expect(stderr).toContain("No answer from http://127.0.0.1:1");
    expect(exitCode).toBe(1);
  });
});
