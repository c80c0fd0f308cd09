import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT } from "../../support/server.ts";
import { everyone, OURS, ours, oursAndCog } from "../harness/contestants.ts";
import { cleanEnv, type Launch, withServer } from "../harness/server.ts";
import { ahead, median, type Row, ratio, repeat, type Trial, trials, under, underMb } from "../row.ts";
import { HELLO } from "./noop.ts";

const BARE_NODE = [process.execPath, "-e", "0"];

/** Times a command from its start to its exit, in the environment that servers get. */
function command(who: string, [program, ...args]: string[], python: string, seconds: number): Trial {
  async function once(): Promise<number> {
    const start = performance.now();
    execFileSync(program!, args, { env: cleanEnv(python) });
    return performance.now() - start;
  }
  return { who, run: async () => ({ ms: median(await repeat(seconds / 4, once)) }) };
}

const firstAnswerMs = (launch: Launch) =>
  withServer(launch, async (server) => {
    const { reply } = await server.answer(HELLO.input);
    assert.equal(JSON.stringify(reply.output), HELLO.expected);
    return performance.now() - server.startedAt;
  });

export const startup: Row = {
  name: "startup",
  async prepare({ peers, seconds }) {
    const launches = await everyone(peers);
    const { python } = launches[OURS]!;
    // A first start compiles Python's bytecode, which an image would hold.
    for (const launch of Object.values(launches)) await firstAnswerMs(launch);
    return [
      ...Object.entries(launches).map(([who, launch]) => ({
        who,
        run: async () => ({ ms: median(await repeat(seconds / 2, () => firstAnswerMs(launch))) }),
      })),
      command("bare node", BARE_NODE, python, seconds),
      command("bare python", [python, "-c", "pass"], python, seconds),
    ];
  },
  lines(medians) {
    const figures = medians("ms");
    const bare = figures["bare node"]! + figures["bare python"]!;
    return [
      {
        title: "Process start to first answer",
        unit: "ms",
        figures,
        must: [under("under 2.5x bare node plus bare python", ratio(figures[OURS], bare), 2.5)],
        goal: [ahead("ahead of Cog", ratio(figures.Cog, figures[OURS]))],
        chart: "lower",
      },
    ];
  },
};

export const idleMemory: Row = {
  name: "idle-memory",
  prepare: async ({ peers, seconds }) =>
    trials(await oursAndCog(peers, "Noop"), async (server) => {
      await server.answer(HELLO.input);
      await sleep(seconds * 250);
      return { mb: server.memory("VmRSS") };
    }),
  lines(medians) {
    const figures = medians("mb");
    const [must, goal] = [underMb(80, figures[OURS]), underMb(60, figures[OURS])];
    return [{ title: "Idle memory of the server", unit: "MB", figures, must: [must], goal: [goal] }];
  },
};

export const help: Row = {
  name: "help",
  async prepare({ seconds }) {
    const { python } = await ours("Noop");
    return [
      command(OURS, [process.execPath, join(ROOT, "dist/cli/main.js"), "--help"], python, seconds),
      command("bare node", BARE_NODE, python, seconds),
    ];
  },
  lines(medians) {
    const figures = medians("ms");
    const must = [under("under 2x bare node", ratio(figures[OURS], figures["bare node"]), 2)];
    return [{ title: "`cog --help`", unit: "ms", figures, must }];
  },
};
