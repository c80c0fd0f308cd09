import { dirname, join } from "node:path";
import { ScaledObject, TriggerAuthentication } from "@kubernetes-models/keda/keda.sh/v1alpha1";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { toolbox } from "../runtime/toolbox.ts";
import { cog, scratch } from "../support/cli.ts";
import { BUILD_TIMEOUT_MS, cogOk, docker, ENGINE, temporaryTag, untilReady } from "../support/engine.ts";
import { freePort } from "../support/free-port.ts";
import { pythonEnv } from "../support/python-env.ts";
import { startRedis } from "../support/redis.ts";
import { hasCommand, hasEngine } from "../support/services.ts";

const GPU_MODEL = {
  "cog.yaml":
    "build: {gpu: true, python_version: '3.11'}\npredict: p.py:P\nimage: example.com/team/big_model:v1\nserve: {workers: 2, predict_timeout: 600}\n",
  "p.py": "",
};

test("the Kubernetes manifests fit their schemas and the model", { timeout: BUILD_TIMEOUT_MS }, async () => {
  const { stdout } = await cogOk(["deploy", "--target", "kubernetes"], { cwd: scratch(GPU_MODEL) });
  const documents = parseAllDocuments(stdout, { version: "1.1" });
  const byName = Object.fromEntries(
    documents.map((each) => each.toJS()).map((each) => [`${each.kind} ${each.metadata.name}`, each]),
  );

  const { python } = await pythonEnv(["kubernetes-validate==1.37.0"]);
  const core = stdout
    .split("---\n")
    .filter((text) => !text.includes("keda.sh"))
    .join("---\n");
  const validate = (text: string) =>
    execa(join(dirname(python), "kubernetes-validate"), ["--strict", join(scratch({ "all.yaml": text }), "all.yaml")], {
      reject: false,
      all: true,
    });
  const [valid, misspelt] = await Promise.all([
    validate(core),
    validate(core.replace("livenessProbe", "livenesProbe")),
  ]);
  expect([valid.exitCode, valid.all.match(/passed for resource/g)?.length], valid.all).toEqual([0, 5]);
  expect(misspelt.exitCode).not.toBe(0);
  const scaler = byName["ScaledObject big-model"];
  new ScaledObject(scaler).validate();
  new TriggerAuthentication(byName["TriggerAuthentication big-model"]).validate();
  expect(() => new ScaledObject({ ...scaler, spec: { ...scaler.spec, triggers: [{}] } }).validate()).toThrow();

  expect(scaler.spec).toMatchObject({ minReplicaCount: 0, scaleTargetRef: { name: "big-model-workers" } });
  expect(scaler.spec.triggers[0].metadata).toMatchObject({
    stream: "cog:v1:{big-model}:queue",
    consumerGroup: "workers",
    lagCount: "2",
  });
  const [workers, intake] = ["workers", "intake"].map(
    (part) => byName[`Deployment big-model-${part}`].spec.template.spec,
  );
  expect(workers.terminationGracePeriodSeconds).toBe(620);
  expect(workers.containers[0]).toMatchObject({
    image: "example.com/team/big_model:v1",
    resources: { limits: { "nvidia.com/gpu": 2 } },
  });
  expect(workers.containers[0].env).toContainEqual({ name: "COG_SHUTDOWN_TIMEOUT", value: "605" });
  expect(intake.containers[0].env).toContainEqual({ name: "COG_WORKERS", value: "0" });
  expect(intake.containers[0]).not.toHaveProperty("resources");
});

test("a Compose file reserves the GPUs", async () => {
  const { stdout } = await cogOk(["deploy", "--target", "compose", "--replicas", "1"], { cwd: scratch(GPU_MODEL) });
  expect(parse(stdout).services["big-model"]).toMatchObject({
    ports: ["127.0.0.1:5000:5000"],
    stop_grace_period: "620s",
    deploy: { resources: { reservations: { devices: [{ driver: "nvidia", count: 2 }] } } },
  });
});

test.each([
  [["--target", "nomad"], "compose, kubernetes"],
  [["--target", "compose", "--name", "My Model"], "cannot name a service"],
  [["--target", "compose", "a$b"], "is not an image's name"],
])("deploy %j is refused", async (args, message) => {
  expect(await cog(["deploy", ...args], { cwd: scratch(GPU_MODEL) })).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(message),
  });
});

/** Where no registry has the real image, one is made from Debian's package. */
async function redisImage() {
  if (!(await execa(ENGINE, ["image", "inspect", "redis:7"], { reject: false })).failed) return;
  const input = "FROM node:24-slim\nRUN apt-get update && apt-get install -y --no-install-recommends redis-server\n";
  const tag = temporaryTag("cog-test-redis");
  await execa(ENGINE, ["build", "--network", process.env.COG_BUILD_NETWORK ?? "default", "--tag", tag, "-"], { input });
  return tag;
}

describe.skipIf(!hasEngine() || !hasCommand("docker-compose"))("Compose", () => {
  test("runs a fleet in which any replica answers for another's prediction", {
    timeout: BUILD_TIMEOUT_MS,
  }, async () => {
    const image = temporaryTag();
    await cogOk(["build", "-t", image], { cwd: scratch({}, "examples/hello") });
    // Below the range from which the kernel hands out ports, so that the next one is free too.
    const port = 20_000 + ((await freePort()) % 10_000);

    const { stdout } = await cogOk(["deploy", image, "--target", "compose", "-p", `${port}`], { cwd: scratch() });
    const standIn = await redisImage();
    const cwd = scratch({
      "compose.yaml": standIn ? stdout.replace("redis:7", standIn) : stdout,
      ".env": "REDIS_PASSWORD=0123abcd\nCOG_API_KEYS=key\n",
    });
    const compose = (...args: string[]) => execa("docker-compose", args, { cwd });
    onTestFinished(async () => void (await compose("down", "--volumes")), 120_000);
    await compose("up", "-d");

    const [first, second] = [port, port + 1].map((each) => `http://127.0.0.1:${each}`) as [string, string];
    for (const url of [first, second]) {
      await untilReady(url);
      await expect.poll(async () => (await fetch(`${url}/readyz`)).status).toBe(200);
    }
    const headers = { "x-api-key": "key", "content-type": "application/json" };
    const body = JSON.stringify({ input: { name: "fleet" } });
    expect((await fetch(`${first}/predictions/a`, { method: "PUT", body })).status).toBe(401);
    expect(
      (await fetch(`${first}/predictions/a`, { method: "PUT", body, headers: { ...headers, prefer: "respond-async" } }))
        .status,
    ).toBe(202);
    const reply = await fetch(`${second}/predictions/a`, { headers: { ...headers, prefer: "wait=30" } });
    expect(await reply.json()).toMatchObject({ status: "succeeded", output: "Hello, fleet!" });

    const [container = ""] = (await compose("ps", "-q", "cog-test")).stdout.split("\n");
    await expect
      .poll(() => docker("inspect", "--format", "{{.State.Health.Status}}", container), { interval: 500 })
      .toBe("healthy");
  });
});

test.skipIf(!hasCommand("redis-server"))(
  "an intake takes work while there are no workers, and never sets the model up",
  async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const env = { COG_REDIS_URL: redis.url };
    const intake = await toolbox("Toolbox", { env: { ...env, COG_WORKERS: "0" } });
    expect((await intake.request("GET", "/readyz")).status).toBe(200);
    expect((await intake.submit("bad", { text: 1 })).status).toBe(422);
    expect((await intake.submit("early", { text: "hi" })).status).toBe(202);
    expect(await redis.cli("XLEN", "cog:v1:{model}:queue")).toBe("1");

    await toolbox("Toolbox", { env });
    expect((await intake.result("early")).output).toBe("hi");
    expect(await redis.cli("XLEN", "cog:v1:{model}:queue")).toBe("0");
    expect(await intake.stop("SIGTERM")).toBe(0);
    expect(intake.log()).not.toContain("setting up");
  },
);
