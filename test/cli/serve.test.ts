import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createClient } from "../../sdk/client/index.ts";
import { cog, scratch } from "../support/cli.ts";
import { isRunning, kinds, read, serve, start } from "./helpers.ts";

test("a flag beats the environment, which beats cog.yaml", async () => {
  const cwd = kinds({ "cog.yaml": "predict: predict.ts\nserve:\n  queue_size: 1\n" });
  const servers = await Promise.all([
    serve(cwd),
    serve(cwd, [], { COG_QUEUE_SIZE: "2" }),
    serve(cwd, ["--queue-size", "3"], { COG_QUEUE_SIZE: "2" }),
  ]);
  const healths = await Promise.all(servers.map(({ url }) => createClient({ url }).health()));
  expect(healths.map(({ capacity }) => capacity?.queue_size)).toEqual([1, 2, 3]);
});

test("prints the playground's address only when there is one", async () => {
  const cwd = kinds();
  const [usual, without] = await Promise.all([serve(cwd), serve(cwd, ["--no-playground"])]);
  expect(usual.stderr()).toContain(`Playground: ${usual.url}/playground`);
  expect(without.stderr()).not.toContain("Playground:");
});

test("Ctrl-C lets a running prediction finish, and leaves nothing", async () => {
  const cwd = kinds();
  const server = await serve(cwd);
  const prediction = createClient({ url: server.url }).predict({ text: "a", gate: "open" });
  await server.printed(/working on a/);
  server.ctrlC();
  await server.printed(/Finishing running predictions/);
  writeFileSync(join(cwd, "open"), "");
  expect((await prediction).output).toBe("a");
  expect((await server.ended).exitCode).toBe(0);
  expect((await server.printed(/process (\d+) of server (\d+)/)).filter(isRunning)).toEqual([]);
});

test("another Ctrl-C does not wait for it", async () => {
  const server = await serve(kinds());
  await createClient({ url: server.url }).submit({ text: "a", gate: "never" });
  const [worker, pid] = await server.printed(/process (\d+) of server (\d+)[\s\S]*working on a/);
  await expect.poll(() => isRunning(pid!) && server.ctrlC(), { interval: 200 }).toBe(false);
  await expect.poll(() => isRunning(worker!)).toBe(false);
});

test("a port that is taken is named", async () => {
  const cwd = kinds();
  const { port } = new URL((await serve(cwd)).url);
  const { stderr, exitCode } = await cog(["serve", "--local", "-p", port], { cwd });
  expect(stderr).toContain(port);
  expect(exitCode).toBe(1);
});

const broken = { "cog.yaml": "predict: predict.ts\n", "predict.ts": 'throw new Error("not yet");\n' };

test("a failed setup ends the command", async () => {
  const result = await cog(["serve", "--local", "-p", "0"], { cwd: scratch(broken) });
  expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("not yet") });
});

test("with --watch it waits for the edit that mends it", async () => {
  const cwd = scratch(broken);
  const server = start(["serve", "--local", "--watch", "-p", "0"], { cwd });
  const [url] = await server.printed(/Serving at (\S+)[\s\S]*tried again/);
  writeFileSync(join(cwd, "predict.ts"), read(kinds(), "predict.ts"));
  const client = createClient({ url: url! });
  await expect.poll(async () => (await client.health()).status).toBe("READY");
  expect((await client.predict({ text: "mended" })).output).toBe("mended");
});
