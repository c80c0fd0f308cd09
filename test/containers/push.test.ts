import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { cog, scratch } from "../support/cli.ts";
import { BUILD_TIMEOUT_MS, cogOk, docker, inspect, temporaryTag } from "../support/engine.ts";
import { hasCommand, hasEngine } from "../support/services.ts";

/** Starts a real registry on loopback, with one account, and returns its host. */
async function startRegistry(): Promise<string> {
  const folder = scratch({
    // The bcrypt hash of "password".
    htpasswd: "me:$2b$04$YHkP6KRm0l4RLtI2AG4ScOukm5tFeZvrjDe2jWRwFeCF2Z70sG2R6\n",
    "config.yml": `version: 0.1
storage: {filesystem: {rootdirectory: data}}
http: {addr: "127.0.0.1:0"}
auth: {htpasswd: {realm: test, path: htpasswd}}`,
  });
  const registry = execa("docker-registry", ["serve", join(folder, "config.yml")], { cwd: folder, reject: false });
  onTestFinished(async () => {
    registry.kill();
    await registry;
  });
  let log = "";
  registry.stderr.on("data", (chunk) => (log += chunk));
  const host = () => /listening on (127\.0\.0\.1:\d+)/.exec(log)?.[1];
  await expect.poll(host).toBeDefined();
  return host()!;
}

describe.skipIf(!hasEngine() || !hasCommand("docker-registry"))("cog push", { timeout: BUILD_TIMEOUT_MS }, () => {
  test("asks for a login, pushes after it, and cog predict pulls what it pushed", async () => {
    const host = await startRegistry();
    const tag = temporaryTag(`${host}/team/hello`);
    const cwd = scratch({ "cog.yaml": `predict: predict.ts\nimage: ${tag}` }, "examples/hello");
    const options = { cwd, env: { DOCKER_CONFIG: scratch(), COG_REGISTRY_HOST: "" } };

    const refused = await cog(["push"], options);
    expect(refused).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(`Run \`cog login ${host}\``) });
    const login = ["login", "--username", "me", "--token-stdin"];
    expect((await cog(login, { ...options, input: "wrong" })).exitCode).toBe(1);
    await cogOk(login, { ...options, input: "password" });
    await cogOk(["push"], options);

    await docker("rmi", "--no-prune", tag);
    expect((await cogOk(["predict", tag, "-i", "name=registry"], options)).stdout).toBe("Hello, registry!");
    expect((await inspect(tag)).Config.Labels["run.cog.push_id"]).toMatch(/^[\da-f-]{36}$/);
  });
});
