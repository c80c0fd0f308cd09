import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { cog, scratch } from "../support/cli.ts";
import { BUILD_TIMEOUT_MS, cogOk, ENGINE, pythonProject } from "../support/engine.ts";
import { available, hasCommand, hasEngine } from "../support/services.ts";

const canRun = hasEngine() && hasCommand("podman") && available(process.getuid?.() === 0, "Podman's test needs root");

describe.skipIf(!canRun)("Podman", { timeout: BUILD_TIMEOUT_MS }, () => {
  test("builds an image, predicts from it, and runs a command", async () => {
    // A store of its own, on the host's network, so that neither the machine's images nor its firewall are touched.
    const store = scratch();
    const env = {
      CONTAINERS_STORAGE_CONF: join(store, "storage.conf"),
      CONTAINERS_CONF: join(store, "containers.conf"),
      COG_CONTAINER_ENGINE: "podman",
      COG_BUILD_NETWORK: "host",
      COG_RUN_NETWORK: "host",
    };
    writeFileSync(
      env.CONTAINERS_STORAGE_CONF,
      `[storage]\ndriver="overlay"\ngraphroot="${store}/data"\nrunroot="${store}/run"`,
    );
    // By default Podman asks for more open files and processes than some test machines allow.
    writeFileSync(env.CONTAINERS_CONF, '[containers]\ndefault_ulimits=["nofile=4096:4096", "nproc=4096:4096"]');
    onTestFinished(async () => void (await execa("umount", [join(store, "data/overlay")], { reject: false })));
    const copyBases =
      'for i in python:3.11-slim node:24-slim; do "$0" image inspect $i >/dev/null || "$0" pull $i; done; "$0" save python:3.11-slim node:24-slim | podman load';
    await execa("sh", ["-c", copyBases, ENGINE], { env });

    const cwd = await pythonProject();
    await cogOk(["build", "-t", "model"], { cwd, env });
    const predicted = await cogOk(["predict", "model", "-e", "OWN=a b", "-i", "name=OWN"], { cwd, env });
    expect(predicted.stdout).toBe("wheel: a b");
    const [{ Labels }] = JSON.parse((await execa("podman", ["image", "inspect", "model"], { env })).stdout);
    const { description } = JSON.parse(Labels["run.cog.openapi_schema"]).components.schemas.Input.properties.name;
    expect(description).toBe('é "$HOME" \\ # ');

    const ran = await cog(["exec", "sh", "-c", "head -1 /made; ls predict.py; exit 7"], { cwd, env });
    expect(ran).toMatchObject({ exitCode: 7, stdout: 'say "hi" to $USER \\o/\npredict.py' });
    expect((await execa("podman", ["ps", "--all", "--quiet"], { env })).stdout).toBe("");
  });
});
