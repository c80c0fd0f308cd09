// Ten times the work must take about ten times as long.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { OURS, ours } from "../harness/contestants.ts";
import type { Server } from "../harness/server.ts";
import { type Row, ratio, type Trial, trials, under } from "../row.ts";
import { LONG_QUEUE } from "./durable.ts";
import { streamTokens } from "./stream.ts";

async function logLines(server: Server, count: number): Promise<number> {
  const { ms, reply } = await server.answer({ count });
  assert.equal(reply.logs.split("\n").length - 1, count, "Lines are missing from the logs.");
  return ms;
}

/** Fills the queue while the model is held, lets it go, and waits for the queue to empty. */
async function queued(server: Server, count: number): Promise<number> {
  const until = join(server.home, randomUUID());
  const start = performance.now();
  let sent = 0;
  async function caller(): Promise<void> {
    while (sent++ < count) {
      await buffer((await server.accepted(server.body({ until }), { prefer: "respond-async" })).response);
    }
  }
  await Promise.all(Array.from({ length: 32 }, caller));
  writeFileSync(until, "");
  assert.equal((await server.answer({ until })).reply.output, "released");
  return performance.now() - start;
}

const WORK = [
  {
    what: "streamed tokens",
    model: "Tokens",
    count: 10_000,
    time: async (server: Server, count: number) => (await streamTokens(server, count)).ms,
  },
  { what: "log lines", model: "Logs", count: 10_000, time: logLines },
  { what: "queued predictions", model: "Held", count: 2000, time: queued },
];

export const linear: Row = {
  name: "linear",
  async prepare({ smoke }) {
    const all: Trial[] = [];
    for (const { what, model, count, time } of WORK) {
      const small = smoke ? 10 : count;
      const measure = async (server: Server) => {
        // Cold code would make the small run slow, and so hide a cost that grows.
        for (let run = 0; run < 3; run++) await time(server, small);
        return { [what]: await time(server, small), [`10x ${what}`]: await time(server, small * 10) };
      };
      all.push(...trials({ [OURS]: await ours(model, LONG_QUEUE) }, measure));
    }
    return all;
  },
  lines: (medians) =>
    WORK.map(({ what, count }) => {
      const [small, large] = [medians(what)[OURS]!, medians(`10x ${what}`)[OURS]!];
      return {
        title: `${(count * 10).toLocaleString("en")} ${what}`,
        unit: "ms",
        figures: { [OURS]: large, "a tenth as many": small },
        must: [under("under 12x a tenth as many", ratio(large, small), 12)],
      };
    }),
};
