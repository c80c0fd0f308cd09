// More workers, and more replicas.
import { startRedis } from "../../support/redis.ts";
import { OURS, ours } from "../harness/contestants.ts";
import { type Launch, type Server, withServer } from "../harness/server.ts";
import { warmWrk } from "../harness/wrk.ts";
import { atLeast, type Row, ratio, share, trials } from "../row.ts";

const COUNT = 200_000;
const SUM_OF_SQUARES = ((COUNT - 1) * COUNT * (2 * COUNT - 1)) / 6;
const REPLICAS = [1, 2, 4, 8];
const SLEEP = { input: { seconds: 0.05 }, expected: '"awake"' };

export const workers: Row = {
  name: "workers",
  async prepare({ seconds }) {
    const load = { input: { count: COUNT }, expected: `${SUM_OF_SQUARES}`, connections: 8, seconds };
    const launches = { [OURS]: await ours("Busy", { COG_WORKERS: "2" }), "one worker": await ours("Busy") };
    return trials(launches, async (server) => ({ rate: (await warmWrk(server, load)).perSecond }));
  },
  lines(medians) {
    const figures = medians("rate");
    const gain = ratio(figures[OURS], figures["one worker"]);
    const [must, goal] = [atLeast("1.7x one worker", gain, 1.7), atLeast("1.9x", gain, 1.9)];
    return [{ title: "CPU-bound model, 2 workers", unit: "requests/s", figures, must: [must], goal: [goal] }];
  },
};

/** Starts this many replicas, and hands over the last. The others get their work through Redis. */
function withReplicas<T>(launch: Launch, count: number, use: (server: Server) => Promise<T>): Promise<T> {
  return withServer(launch, async (server) => {
    await server.answer(SLEEP.input);
    return count === 1 ? use(server) : withReplicas(launch, count - 1, use);
  });
}

export const fleet: Row = {
  name: "fleet",
  async prepare({ seconds, smoke }) {
    const launch = await ours("Sleep");
    return (smoke ? [2] : REPLICAS).map((count) => ({
      who: OURS,
      async run() {
        const redis = await startRedis();
        const replica = { ...launch, env: { ...launch.env, COG_REDIS_URL: redis.url } };
        const load = { ...SLEEP, connections: 4 * count, seconds };
        const { perSecond } = await withReplicas(replica, count, (server) => warmWrk(server, load)).finally(redis.stop);
        return { [`replicas${count}`]: perSecond };
      },
    }));
  },
  lines: (medians) =>
    REPLICAS.map((count) => {
      const figures = medians(`replicas${count}`);
      const ofLinear = ratio(figures[OURS], medians("replicas1")[OURS]) / count;
      return {
        title: `Model that sleeps 50 ms, ${count} ${count === 1 ? "replica" : "replicas"} on Redis`,
        unit: "requests/s",
        figures,
        must: count === 1 ? [] : [share("linear", ofLinear, 90)],
      };
    }),
};
