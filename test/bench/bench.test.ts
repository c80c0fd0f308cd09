import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { beforeAll, describe, expect, test } from "vitest";
import { pythonEnv } from "../support/python-env.ts";
import { ROOT, tempFolder } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { ours, REQUIREMENTS } from "./harness/contestants.ts";
import { withServer } from "./harness/server.ts";
import { wrk } from "./harness/wrk.ts";
import { writeDocs } from "./report/write.ts";
import { noop } from "./rows/noop.ts";

describe.skipIf(!hasCommand("wrk") || !hasCommand("redis-server"))("the benchmark", () => {
  beforeAll(() => Promise.all([pythonEnv([]), pythonEnv(REQUIREMENTS.Cog)]), 300_000);

  test("a smoke run measures us, the floor and Cog", { timeout: 300_000 }, async () => {
    const { stdout } = await execa("tsx", ["test/bench/main.ts", "--smoke"], { cwd: ROOT, preferLocal: true });
    expect(stdout).toMatch(
      /No-op model, 32 connections .* \| [\d,.]+ \| floor: [\d,.]+<br>Cog: [\d,.]+<br>serial floor: \d/,
    );
    expect(stdout).toMatch(/Streaming over SSE .* \| [\d,.]+ \| Cog: [\d,.]+ \|/);
    expect(stdout).toMatch(/2 replicas on Redis .* \| [\d,.]+ \|/);
  });

  test("neither a wrong answer nor a refusal counts", async () => {
    await withServer(await ours("Noop"), async (server) => {
      await server.answer({ name: "Ada" });
      const load = { input: { name: "Ada" }, expected: "hello Bob", connections: 1, seconds: 1 };
      await Promise.all([
        expect(wrk(server, load)).rejects.toThrow(/answers lack hello Bob/),
        expect(wrk(server, { ...load, input: {} })).rejects.toThrow(/No request succeeded/),
      ]);
    });
  });
});

test("the page shows medians, a lost target as lost, and keeps its prose", () => {
  const docs = tempFolder({ "performance.md": "Before\n<!-- bench:start -->\nstale\n<!-- bench:end -->\nAfter\n" });
  const samples = { rate1: { cogwheel: [900, 3000, 1500], floor: [3000], Cog: [1000] } };
  writeDocs(docs, [noop], { noop: { setting: "today", rounds: 3, seconds: 4, samples } });

  const page = readFileSync(join(docs, "performance.md"), "utf8");
  expect(page).toMatch(
    /^Before\n<!-- bench:start -->\n.*--rounds 3 --seconds 4`, today\.\n\n<!-- bench:end -->\nAfter\n$/s,
  );
  expect(page).not.toContain("stale");
  expect(page).toContain(
    "| 1,500 | floor: 3,000<br>Cog: 1,000 | met: ahead of Cog (1.50x)<br>**lost**: 70% of the floor (50%) |",
  );
  expect(page).toContain("not measured: ahead of every peer");
  expect(readFileSync(join(docs, "images/performance.svg"), "utf8")).toContain(">1,500</text>");
});
