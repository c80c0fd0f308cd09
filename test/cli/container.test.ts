import { randomUUID } from "node:crypto";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { createClient } from "../../sdk/client/index.ts";
import { cog } from "../support/cli.ts";
import { hasEngine } from "../support/services.ts";
import { kinds, lines, start } from "./helpers.ts";

const engine = process.env.COG_CONTAINER_ENGINE ?? "docker";
const containersOf = async (root: string) =>
  (await execa(engine, ["ps", "--all", "--quiet", "--filter", `label=run.cog.project=${root}`])).stdout;

describe.skipIf(!hasEngine())("in a container", { timeout: 300_000 }, () => {
  test("a project runs, and neither a failure nor Ctrl-C leaves its container", async () => {
    const cwd = kinds();
    const failed = await cog(["predict", "--json", '{"text":"fail"}'], { cwd });
    expect(JSON.parse(failed.stdout).status).toBe("failed");
    expect(await containersOf(cwd)).toBe("");

    const command = start(["predict", "-i", "text=a", "-i", "gate=never"], { cwd });
    await command.printed(/working on a/);
    expect(await containersOf(cwd)).not.toBe("");
    command.ctrlC();
    expect((await command.ended).exitCode).toBe(130);
    expect(await containersOf(cwd)).toBe("");
  });

  test("an image fails early by its label, runs a batch, and takes the settings of the environment", async () => {
    const image = `cog-test-${randomUUID()}`;
    const cwd = kinds({ "in.csv": "text,count\na,2\nb,3\n" });
    onTestFinished(async () => void (await execa(engine, ["rmi", image], { reject: false })));
    expect(await cog(["build", "-t", image], { cwd })).toMatchObject({ exitCode: 0 });

    const { stderr } = await cog(["predict", image, "-i", "txet=a"], { cwd });
    expect(stderr).toMatch(/^Error: The model has no input "txet"\. Did you mean "text"\?/);

    await cog(["batch", "in.csv", image], { cwd });
    expect(lines(cwd, "in.results.jsonl").map((line) => JSON.parse(line).output)).toEqual(["aa", "bbb"]);

    const server = start(["serve", image, "-p", "0"], { cwd, env: { COG_QUEUE_SIZE: "7" } });
    const [url] = await server.printed(/Serving at (\S+)[\s\S]*^Ready/m);
    expect((await createClient({ url: url! }).health()).capacity?.queue_size).toBe(7);
    server.ctrlC();
    expect((await server.ended).exitCode).toBe(0);
  });
});
