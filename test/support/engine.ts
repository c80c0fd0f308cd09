import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished } from "vitest";
import { type CogOptions, cog, scratch } from "./cli.ts";

export const ENGINE = process.env.COG_CONTAINER_ENGINE || "docker";
/** A build on a cold engine installs packages. */
export const BUILD_TIMEOUT_MS = 600_000;

/** Runs a command of the engine, and returns what it printed. */
export async function docker(...args: string[]): Promise<string> {
  return (await execa(ENGINE, args)).stdout;
}

export async function inspect(image: string): Promise<any> {
  return JSON.parse(await docker("image", "inspect", image))[0];
}

/** A name of this test's own, removed when it ends. The layers stay, as the next build's cache. */
export function temporaryTag(repository = "cog-test"): string {
  const tag = `${repository}:${randomBytes(6).toString("hex")}`;
  onTestFinished(async () => void (await execa(ENGINE, ["rmi", "--no-prune", tag], { reject: false })));
  return tag;
}

/** Runs `cog`, expects success, and shows its stderr if there is none. */
export async function cogOk(args: string[], options: CogOptions = {}) {
  const result = await cog(args, options);
  expect(result.exitCode, String(result.stderr)).toBe(0);
  return { stdout: String(result.stdout), stderr: String(result.stderr) };
}

/** Starts an image by plain `docker run -p` until the test ends, and returns its address once it is ready. */
export async function runImage(image: string, flags: string[] = [], command: string[] = []): Promise<string> {
  const id = await docker("run", "--detach", "-p", "127.0.0.1::5000", ...flags, image, ...command);
  onTestFinished(async () => void (await docker("rm", "--force", id)));
  const url = `http://${await docker("port", id, "5000")}`;
  await untilReady(url);
  return url;
}

export async function untilReady(url: string): Promise<void> {
  // Without a limit, Node 20's fetch can wait for ever on a connection that the engine closed.
  const health = () =>
    fetch(`${url}/health-check`, { signal: AbortSignal.timeout(2000) }).then((reply) => reply.json());
  await expect.poll(health, { timeout: 90_000, interval: 100 }).toMatchObject({ status: "READY" });
}

export async function predictAt(url: string, input: object = {}): Promise<any> {
  const headers = { "content-type": "application/json" };
  return (await fetch(`${url}/predictions`, { method: "POST", headers, body: JSON.stringify({ input }) })).json();
}

/** A copy of the Python fixture, with the wheel that its requirements name. */
export async function pythonProject(files: Record<string, string> = {}): Promise<string> {
  const root = scratch(files, "test/fixtures/containers/python");
  const contents = {
    "own_lib.py": 'WORD = "wheel"\n',
    "own.lib-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: own.lib\nVersion: 1.0\n",
    "own.lib-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "own.lib-1.0.dist-info/RECORD": "",
  };
  // A bare ZipInfo has a fixed date, so the wheel is the same each time and its install stays cached.
  const script = `import json, sys, zipfile
with zipfile.ZipFile("own.lib-1.0-py3-none-any.whl", "w") as wheel:
    for name, text in json.loads(sys.argv[1]).items():
        wheel.writestr(zipfile.ZipInfo(name), text)`;
  mkdirSync(join(root, "wheels"));
  await execa("python3", ["-c", script, JSON.stringify(contents)], { cwd: join(root, "wheels") });
  return root;
}
