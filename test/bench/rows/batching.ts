import { execa } from "execa";
import { MINILM, OURS, ours, peer } from "../harness/contestants.ts";
import type { Launch } from "../harness/server.ts";
import { warmWrk } from "../harness/wrk.ts";
import { ahead, type Row, ratio, trials } from "../row.ts";

/** "What is the capital of France?" in BERT's vocabulary. */
const TOKENS = [101, 2054, 2003, 1996, 3007, 1997, 2605, 1029, 102];

export const batching: Row = {
  name: "batching",
  async prepare({ peers, seconds }) {
    const batched = await ours("cog_embed.py:Batched", {}, MINILM);
    const launches: Record<string, Launch> = { [OURS]: batched };
    for (const name of ["LitServe", "Mosec"] as const) {
      if (peers.includes(name)) launches[name] = await peer(name, "batched");
    }
    launches["cogwheel unbatched"] = await ours("cog_embed.py:Unbatched", {}, MINILM);

    // The right answer comes from the model with no server. A batch's size can change the last digits.
    const { stdout } = await execa(batched.python, ["minilm.py", JSON.stringify(TOKENS)], { cwd: batched.cwd });
    const expected = /-?\d+\.\d{5}/.exec(stdout)![0];
    return trials(launches, async (server) => ({
      rate: (await warmWrk(server, { input: { tokens: TOKENS }, expected, connections: 32, seconds })).perSecond,
    }));
  },
  lines(medians) {
    const figures = medians("rate");
    return [
      {
        title: "Batched MiniLM, 32 callers",
        unit: "requests/s",
        figures,
        must: [ahead("ahead of LitServe", ratio(figures[OURS], figures.LitServe))],
        goal: [ahead("ahead of Mosec", ratio(figures[OURS], figures.Mosec))],
        chart: "higher",
      },
    ];
  },
};
