import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { userStep } from "../../cli/image/dockerfile/syntax.ts";
import { cog, scratch } from "../support/cli.ts";

// It holds one cog-base image.
const registry = createServer((request, response) => {
  response.writeHead(request.url === "/v2/cog-base/manifests/cuda12.1-python3.11-torch2.3.1" ? 200 : 404).end();
});
let host: string;
beforeAll(async () => {
  await once(registry.listen(0, "127.0.0.1"), "listening");
  host = `127.0.0.1:${(registry.address() as AddressInfo).port}`;
});
afterAll(() => void registry.close());

async function debug(yaml: string, files: Record<string, string> = {}, ...flags: string[]) {
  const cwd = scratch({ "cog.yaml": yaml, "predict.py": "", "predict.ts": "", ...files });
  const env = { COG_REGISTRY_HOST: host, COG_CA_CERT: "" };
  const result = await cog(["debug", "--image-name", "model", "--platform", "linux/amd64", ...flags], { cwd, env });
  return { ...result, text: `${result.stdout.replaceAll(host, "REGISTRY")}\n` };
}

const gpu = (...packages: string[]) =>
  `build: {gpu: true, python_version: "3.11", python_packages: ${JSON.stringify(packages)}}\npredict: predict.py:P`;

test.each<[string, string, Record<string, string>?]>([
  [
    "python",
    `build:
  python_version: "3.12"
  system_packages: [ffmpeg]
  python_packages: [opencv-python==4.10.0.84, torch==2.6.0]
  run:
    - echo one
    - command: cat /etc/token
      mounts: [{type: secret, id: token, target: /etc/token}]
environment: ['GREETING=say "hi" for $5']
serve: {workers: 2}
predict: predict.py:Predictor`,
  ],
  ["typescript", "predict: predict.ts", { "package.json": '{"dependencies":{"ms":"2"}}', "package-lock.json": "{}" }],
  ["gpu-cog-base", gpu("torch==2.3.1")],
  ["gpu-torch", gpu("torch==2.7.1")],
  ["gpu-tensorflow", gpu("tensorflow==2.16.1")],
  ["gpu-typescript", "build: {gpu: true}\npredict: predict.ts"],
])("the Dockerfile of a %s model", async (name, yaml, files) => {
  await expect((await debug(yaml, files)).text).toMatchFileSnapshot(`../fixtures/image/${name}.Dockerfile`);
});

test("a GPU model says why it falls back from cog-base", async () => {
  expect((await debug(gpu("torch==2.7.1"))).stderr).toContain("cuda12.8-python3.11-torch2.7.1 does not exist");
});

test("switches take Cog's =true and =false, and the flags that choose a base exclude one another", async () => {
  const yaml = gpu("torch==2.3.1");
  expect((await debug(yaml, {}, "--use-cog-base-image=false", "--no-cache=true")).text).toMatch(/^FROM nvidia\/cuda/);
  const { text } = await debug(yaml, {}, "--strip=true", "--precompile");
  expect(text).toContain("strip --strip-debug");
  expect(text).toContain("compileall -qq -j 0 /src");
  const both = await debug(yaml, {}, "--use-cog-base-image=true", "--use-cuda-base-image=false");
  expect(both).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("cannot be used with") });
});

test.each(["a\nFROM evil", "echo \\", "[ -f a ] || b", "cat <<EOF", "--network=host a"])(
  "the step %j stays one instruction that holds its text",
  (command) => {
    const line = userStep({ command, mounts: [] });
    expect(line).not.toMatch(/\n|<</);
    expect(JSON.parse(line.replace("RUN ", ""))).toEqual(["/bin/sh", "-ec", command]);
  },
);

test("a Cog project gets the tools that its source runs, and today's names for its packages", async () => {
  const { text } = await debug("build: {system_packages: [libgl1-mesa-glx]}\npredict: predict.py:P", {
    "predict.py": 'import subprocess\nFORMATS = ["zip", "tar"]\nsubprocess.run([\n  "ffprobe",\n  "-i", path])',
    "weights.py": 'os.system(f"wget {URL}"); subprocess.run(["git", "clone", URL]); print("make sure to wait")',
    "notes.py": 'HELP = "curl -O address"',
  });
  expect(text).toMatch(/recommends libgl1 libglx-mesa0 ffmpeg git wget \\$/m);
});
