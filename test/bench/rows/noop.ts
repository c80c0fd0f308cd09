import { everyone, FLOOR, floor, OURS, oursAndCog, PEERS } from "../harness/contestants.ts";
import { warmWrk, wrk } from "../harness/wrk.ts";
import { againstCog, ahead, atLeast, type Figures, type Line, type Row, ratio, share, trials, under } from "../row.ts";

export const HELLO = { input: { name: "bench" }, expected: '"hello bench"' };

function throughput(title: string, figures: Figures): Line {
  const overCog = ratio(figures[OURS], figures.Cog);
  const ofFloor = ratio(figures[OURS], figures[FLOOR]);
  const overBest = Math.min(...PEERS.map((name) => ratio(figures[OURS], figures[name])));
  return {
    title,
    unit: "requests/s",
    figures,
    must: [ahead("ahead of Cog", overCog), share("the floor", ofFloor, 70)],
    goal: [atLeast("2x Cog", overCog, 2), ahead("ahead of every peer", overBest), share("the floor", ofFloor, 85)],
    chart: "higher",
  };
}

function latency(title: string, figures: Figures): Line {
  const ofCog = ratio(figures[OURS], figures.Cog);
  return { title, unit: "ms", figures, must: [under("below Cog's", ofCog, 1)], goal: [under("half", ofCog, 0.5)] };
}

export const noop: Row = {
  name: "noop",
  async prepare({ peers, seconds }) {
    return trials({ ...(await everyone(peers)), "serial floor": await floor("serial") }, async (server) => {
      const many = await warmWrk(server, { ...HELLO, connections: 32, seconds });
      const one = await wrk(server, { ...HELLO, connections: 1, seconds });
      return {
        rate1: one.perSecond,
        p99At1: one.p99Ms,
        refusedAt1: one.refusedPercent,
        rate32: many.perSecond,
        refusedAt32: many.refusedPercent,
        // wrk times refusals too, and where they are most of the replies its percentile says nothing of answers.
        ...(many.refusedPercent < 50 && { p99At32: many.p99Ms }),
      };
    });
  },
  lines: (medians) => [
    throughput("No-op model, 1 connection", medians("rate1")),
    throughput("No-op model, 32 connections", medians("rate32")),
    latency("p99 latency, 1 connection", medians("p99At1")),
    { title: "p99 latency, 32 connections", unit: "ms", figures: medians("p99At32") },
    { title: "Requests refused, 1 connection", unit: "%", figures: medians("refusedAt1") },
    { title: "Requests refused, 32 connections", unit: "%", figures: medians("refusedAt32") },
  ],
};

/** Cog has no queue, so this is its best set-up for 32 callers. */
export const asyncNoop: Row = {
  name: "async",
  async prepare({ peers, seconds }) {
    const env = { COG_MAX_CONCURRENCY: "32" };
    return trials(await oursAndCog(peers, "AsyncNoop", env), async (server) => {
      const { perSecond, p99Ms, refusedPercent } = await warmWrk(server, { ...HELLO, connections: 32, seconds });
      return { rate: perSecond, p99: p99Ms, refused: refusedPercent };
    });
  },
  lines: (medians) => [
    againstCog("Async no-op model with 32 slots, 32 connections", "requests/s", "higher", medians("rate")),
    latency("p99 latency of that model", medians("p99")),
  ],
};
