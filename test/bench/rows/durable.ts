import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { CACHE, OURS, ours } from "../harness/contestants.ts";
import { type Server, withServer } from "../harness/server.ts";
import { wrk } from "../harness/wrk.ts";
import { type Row, ratio, share, trials } from "../row.ts";
import { HELLO } from "./noop.ts";

/** Room for a backlog, and patience for the sync prediction that waits behind it. */
export const LONG_QUEUE = { COG_QUEUE_SIZE: "1000000", COG_QUEUE_TIMEOUT: "0" };

export const durable: Row = {
  name: "durable",
  async prepare({ seconds, smoke }) {
    const launch = await ours("Noop", LONG_QUEUE);

    /** Accepting is quicker than running, so the clock goes on until the backlog is gone. */
    async function putsPerSecond(server: Server, seconds: number): Promise<number> {
      const run = await wrk(server, { ...HELLO, expected: '"starting"', connections: 32, seconds, async: true });
      const { ms } = await server.answer(HELLO.input);
      return run.right / (run.seconds + ms / 1000);
    }

    async function measure(server: Server) {
      await server.answer(HELLO.input);
      if (!smoke) await putsPerSecond(server, seconds / 2);
      return { rate: await putsPerSecond(server, seconds) };
    }

    async function onDisk() {
      // Not in the temporary folder, which may be memory.
      mkdirSync(CACHE, { recursive: true });
      const folder = mkdtempSync(join(CACHE, "state-"));
      const env = { ...launch.env, COG_STATE_DIR: folder };
      return withServer({ ...launch, env }, measure).finally(() => rmSync(folder, { recursive: true }));
    }

    return [{ who: OURS, run: onDisk }, ...trials({ "in memory": launch }, measure)];
  },
  lines(medians) {
    const figures = medians("rate");
    const kept = ratio(figures[OURS], figures["in memory"]);
    const [must, goal] = [share("in-memory", kept, 50), share("in-memory", kept, 80)];
    return [{ title: "Async PUTs with `COG_STATE_DIR`", unit: "predictions/s", figures, must: [must], goal: [goal] }];
  },
};
