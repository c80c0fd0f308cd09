import { chmodSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { COG, cog, scratch } from "../support/cli.ts";
import { BUILD_TIMEOUT_MS, cogOk, docker, ENGINE, predictAt, untilReady } from "../support/engine.ts";
import { hasEngine } from "../support/services.ts";

const TYPESCRIPT = "test/fixtures/containers/typescript";
const HELLO = "examples/hello-python";
const containersOf = (root: string) => docker("ps", "--all", "--quiet", "--filter", `label=run.cog.project=${root}`);

/** A project whose development images are removed when the test ends. */
function project(files: Record<string, string>, from: string): string {
  const root = scratch(files, from);
  onTestFinished(async () => {
    const tags = await docker(
      "images",
      "--format",
      "{{.Repository}}:{{.Tag}}",
      `localhost/${basename(root).toLowerCase()}-*`,
    );
    if (tags) await execa(ENGINE, ["rmi", "--no-prune", ...tags.split("\n")], { reject: false });
  });
  return root;
}

/** Starts `cog`, and resolves with the first text of its stderr that matches. */
async function start(args: string[], cwd: string, pattern: RegExp) {
  const command = cog(args, { cwd, detached: true });
  onTestFinished(() => void command.kill("SIGKILL"));
  let log = "";
  command.stderr?.on("data", (chunk) => (log += chunk));
  await expect.poll(() => log, { timeout: BUILD_TIMEOUT_MS }).toMatch(pattern);
  return { command, seen: pattern.exec(log)![0] };
}

describe.skipIf(!hasEngine())("a project in a container", { timeout: BUILD_TIMEOUT_MS }, () => {
  test("is served with the image's packages, reloads an edit, and leaves nothing after Ctrl-C", async () => {
    const cwd = project({ "node_modules/where/index.js": 'module.exports = "the host";' }, TYPESCRIPT);
    const { command, seen: url } = await start(["serve", "--watch", "-p", "0"], cwd, /http:\/\/127\.0\.0\.1:\d+/);
    await untilReady(url);
    expect((await predictAt(url)).output).toBe("Packages of the image");

    const model = join(cwd, "predict.ts");
    writeFileSync(model, readFileSync(model, "utf8").replace("Packages of", "Edited in"));
    await expect.poll(async () => (await predictAt(url)).output, { interval: 200 }).toBe("Edited in the image");

    process.kill(-command.pid!, "SIGINT");
    await command;
    expect(await containersOf(cwd)).toBe("");
    expect(await docker("images", "--quiet", basename(cwd).toLowerCase())).toBe("");
    expect(existsSync(join(cwd, "node_modules/where/index.js"))).toBe(true);
  });

  test("exec passes on stdin, variables, the terminal and the exit code, and builds only once", async () => {
    const cwd = project({}, HELLO);
    const script = 'cat; echo "$A$B"; getent hosts host.docker.internal >/dev/null && ls; echo apart >&2; exit 7';
    const spy = join(scratch({ engine: `#!/bin/sh\necho "$@" >> "$0.log"\nexec '${ENGINE}' "$@"` }), "engine");
    chmodSync(spy, 0o755);
    const args = ["exec", "-e", "A=a secret", "-e", "B=\nsecret", "sh", "-c", script];
    const result = await cog(args, { cwd, input: "in\n", env: { COG_CONTAINER_ENGINE: spy } });
    expect(result).toMatchObject({ exitCode: 7, stdout: "in\na secret\nsecret\ncog.yaml\npredict.py" });
    expect(readFileSync(`${spy}.log`, "utf8").match(/^create .*/m)?.[0]).not.toMatch(/secret|B=/);

    const line = `'${process.execPath}' '${COG}' exec sh -c 'tty; exit 3'`;
    const onTerminal = await execa("script", ["-qec", line, "/dev/null"], { cwd, reject: false });
    expect(onTerminal).toMatchObject({ exitCode: 3, stdout: expect.stringContaining("/dev/pts/") });
    expect(onTerminal.stdout).not.toContain("Building");
    expect(await containersOf(cwd)).toBe("");
  });

  test.for(["SIGINT", "SIGKILL"] as const)("no container outlives %s", async (signal) => {
    const cwd = project({}, TYPESCRIPT);
    const { command } = await start(["exec", "sh", "-c", "echo asleep >&2; exec sleep 600"], cwd, /asleep/);
    process.kill(-command.pid!, signal);
    expect((await command).exitCode).toBe(signal === "SIGINT" ? 130 : undefined);
    await expect.poll(() => containersOf(cwd), { interval: 200 }).toBe("");
    if (signal === "SIGINT") expect(existsSync(join(cwd, "node_modules"))).toBe(false);
  });

  test("a failed --json run leaves no container, and --dockerfile is what it runs on", async () => {
    const model = "import os\ndef predict() -> str:\n    raise ValueError(os.environ['OWN'])\n";
    const dockerfile =
      "FROM python:3.11-slim\nENV OWN=from-the-dockerfile\nRUN printf '#!/bin/sh\\nshift; exec \"$@\"' > /sbin/tini && chmod +x /sbin/tini";
    const cwd = project({ "cog.yaml": "predict: predict.py:predict", "predict.py": model, Own: dockerfile }, HELLO);
    const result = await cog(["predict", "--dockerfile", "Own", "--json", "{}"], { cwd });
    expect(result).toMatchObject({ exitCode: 1, stdout: expect.stringContaining("from-the-dockerfile") });
    expect(await containersOf(cwd)).toBe("");
  });

  test("doctor finds nothing wrong with an example", async () => {
    expect((await cogOk(["doctor", "-f", "examples/ocr/cog.yaml"])).stdout).toMatch(/^(ok .*\n?){4}$/);
  });
});
