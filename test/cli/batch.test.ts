import { appendFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cog } from "../support/cli.ts";
import { kinds, lines, python, read, serve, start } from "./helpers.ts";

const env = { COG_LOCAL: "1" };
const args = ["batch", "in.jsonl", "-o", "out.jsonl"];
const jsonl = (...rows: object[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
const results = (cwd: string, name = "out.jsonl") => lines(cwd, name).map((line) => JSON.parse(line));

test("reports bad rows by line, runs the rest, and runs a row again only when it is mended", async () => {
  const rows = [{ text: "a", token: "hunter2" }, { text: "b", count: 99 }, { text: "fail" }, { text: "c", count: 2 }];
  const cwd = kinds({ "in.jsonl": jsonl(...rows) });
  const { stderr, exitCode } = await cog(args, { cwd, env });
  expect(exitCode).toBe(1);
  expect(stderr).toContain('in.jsonl:2: Input "count" (given 99): must be <= 9');
  expect(stderr).toMatch(/in\.jsonl:3: .*asked to fail/);
  expect(results(cwd).map(({ line, status, output }) => [line, status, output])).toEqual([
    [1, "succeeded", "a"],
    [2, "invalid", undefined],
    [3, "failed", undefined],
    [4, "succeeded", "cc"],
  ]);
  expect(read(cwd, "out.jsonl")).not.toContain("hunter2");

  writeFileSync(join(cwd, "in.jsonl"), jsonl(...rows.with(1, { text: "b", count: 3 })));
  await cog(args, { cwd, env });
  expect(results(cwd).map(({ output }) => output)).toEqual(["a", "bbb", undefined, "cc"]);
  expect(lines(cwd, "runs.log").sort()).toEqual(["a", "b", "c", "fail"]);

  await cog([...args, "--retry-failed"], { cwd, env });
  expect(lines(cwd, "runs.log").slice(4)).toEqual(["fail"]);
  expect(results(cwd)).toHaveLength(4);
});

test.each(["SIGINT", "SIGKILL"] as const)("fills every slot, and after %s repeats no finished row", async (signal) => {
  const gated = ["x", "y", "z"].map((text) => ({ text, gate: "open" }));
  const cwd = kinds({ "in.jsonl": jsonl(gated[0]!, { text: "a" }, { text: "b" }, ...gated.slice(1), { text: "c" }) });
  const first = start(args, { cwd, env });
  for (const { text } of gated) await first.printed(new RegExp(`working on ${text}`));
  expect((await cog(args, { cwd, env })).stderr).toContain("is already writing out.jsonl");
  first.ended.kill(signal);
  await first.ended;
  expect(
    results(cwd)
      .map(({ output }) => output)
      .sort(),
  ).toEqual(["a", "b"]);

  appendFileSync(join(cwd, "out.jsonl"), '{"version":1,"line":4,"sta');
  writeFileSync(join(cwd, "open"), "");
  expect(await cog(args, { cwd, env })).toMatchObject({ exitCode: 0 });
  expect(results(cwd).map(({ output }) => output)).toEqual(["x", "a", "b", "y", "z", "c"]);
  expect(lines(cwd, "runs.log").sort().join("")).toBe("abcxxyyzz");
  expect(readdirSync(cwd).filter((name) => name.startsWith("out."))).toEqual(["out.jsonl"]);
});

test("never overwrites a file that holds something else", async () => {
  const cwd = kinds({ "in.jsonl": jsonl({ text: "a" }), "notes.jsonl": "precious" });
  expect((await cog(["batch", "in.jsonl", "-o", "notes.jsonl"], { cwd, env })).stderr).toContain("does not hold");
  expect(read(cwd, "notes.jsonl")).toBe("precious");

  await cog(args, { cwd, env });
  writeFileSync(join(cwd, "in.jsonl"), jsonl({ text: "other" }));
  expect((await cog(args, { cwd, env })).stderr).toContain("in.jsonl:1, and that row has changed");
  expect(results(cwd)).toMatchObject([{ output: "a" }]);
});

test("a CSV's file paths start from its folder, and output files are saved beside the results", async () => {
  const csv = "id,files\n7,pictures/a.png\n8,absent.png\n";
  const cwd = python("copies", { "data/in.csv": csv, "data/pictures/a.png": "pixels" });
  const { url } = await serve(cwd);
  const { stderr } = await cog(["batch", "data/in.csv", "--url", url], { cwd });
  expect(stderr.match(/no input "id", so that is only copied/g)).toHaveLength(1);
  expect(results(cwd, "data/in.results.jsonl")).toMatchObject([
    { line: 2, input: { id: "7", files: "pictures/a.png" }, output: ["in.results.files/2.0.png"] },
    { line: 3, status: "invalid", error: expect.stringContaining("absent.png: it does not exist") },
  ]);
  expect(read(cwd, "data/in.results.files/2.0.png")).toBe("pixels");
});

test("a server that dies ends the batch, and fails no row", async () => {
  const cwd = kinds({ "in.jsonl": jsonl({ text: "a", gate: "never" }) });
  const command = start(args, { cwd, env });
  const [server] = await command.printed(/of server (\d+)[\s\S]*working on a/);
  process.kill(Number(server), "SIGKILL");
  expect(await command.ended).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("server stopped") });
  expect(readdirSync(cwd).filter((name) => name.startsWith("out."))).toEqual([]);
});

test("a row that a server's shutdown cuts short is left for the next run", async () => {
  const cwd = kinds({ "in.jsonl": jsonl({ text: "a" }, { text: "b", gate: "never" }) });
  const server = await serve(cwd, [], { COG_SHUTDOWN_TIMEOUT: "0.1" });
  const command = start([...args, "--url", server.url, "--concurrency", "1"], { cwd });
  await server.printed(/working on b/);
  server.ctrlC();
  expect(await command.ended).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("again for the other 1") });
  expect(results(cwd)).toMatchObject([{ output: "a" }]);
});
