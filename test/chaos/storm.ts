import { setTimeout as delay } from "node:timers/promises";
import fc from "fast-check";
import { mockServer } from "../support/mock-server.ts";
import { createCaller, inLanes } from "./caller.ts";
import type { Evidence } from "./checker.ts";
import { deploy, MAX_ATTEMPTS, type Mode } from "./deployment.ts";

export interface StormOptions {
  mode: Mode;
  seed: number;
  count: number;
  /** How many faults are spread over the run. */
  faults: number;
}

const LANES = 16;
/** Bounds on the waits for a system that is broken. A sound one never meets them. */
const GIVE_UP_MS = 60_000;

async function eventually(condition: () => boolean, limitMs: number) {
  for (const end = Date.now() + limitMs; !condition() && Date.now() < end; ) await delay(50);
}

/** Sends async PUTs with duplicates and cancels, while processes die and the webhook receiver fails. */
export async function storm({ mode, seed, count, faults }: StormOptions) {
  // The seed fixes what is asked and which faults come when. How they interleave is up to the machine.
  const dice = (stream: number, numRuns: number) =>
    fc.sample(fc.noBias(fc.nat(999_999)), { seed: seed * 8 + stream, numRuns }).map((n) => n / 1e6);
  const [kinds, repeats, routes, picks, answers] = [0, 1, 2, 3, 4].map((stream) => dice(stream, count)) as number[][];
  const evidence: Omit<Evidence, "leaked"> = {
    accepted: new Set(),
    seen: new Map(),
    fetched: new Set(),
    delivered: new Set(),
    runs: new Map(),
    maxAttempts: MAX_ATTEMPTS,
  };
  const tally: Record<string, number> = {};
  const note = (name: string) => {
    tally[name] = (tally[name] ?? 0) + 1;
  };
  /** Returns the prediction if it is terminal. */
  const saw = (body: string) => {
    const prediction = JSON.parse(body);
    if (["starting", "processing"].includes(prediction.status)) return undefined;
    const entry = evidence.seen.get(prediction.id) ?? { bodies: new Set<string>(), firstAt: process.hrtime.bigint() };
    evidence.seen.set(prediction.id, entry);
    entry.bodies.add(body);
    return prediction;
  };

  let posts = 0;
  const receiver = await mockServer(({ bytes }, response) => {
    receiver.requests.length = 0;
    const { id } = saw(`${bytes}`);
    const roll = answers![posts++ % count]!;
    if (roll < 0.05) note("webhooks refused");
    if (roll < 0.02) return response.destroy();
    if (roll >= 0.05) evidence.delivered.add(id);
    return response.writeHead(roll < 0.05 ? 503 : 200).end();
  });
  const system = await deploy(mode);
  const { call, close } = createCaller(2000);
  let turn = 0;
  const urlOf = (id: string) =>
    `${system.servers[Math.floor(routes![turn++ % count]! * system.servers.length)]!.url}/predictions/${id}`;

  async function put(id: string, input: object) {
    const body = { input, webhook: receiver.url, webhook_events_filter: ["completed"] };
    for (const end = Date.now() + GIVE_UP_MS; Date.now() < end; await delay(25)) {
      const { status, text } = await call("PUT", urlOf(id), body, "respond-async");
      if (![0, 200, 202, 429, 503].includes(status)) throw new Error(`PUT ${id} got ${status}: ${text}`);
      if (status !== 200 && status !== 202) continue;
      note("PUTs answered");
      evidence.accepted.add(id);
      return void saw(text);
    }
    throw new Error(`No server accepted ${id}:\n${system.servers.map((server) => server.log().slice(-2000))}`);
  }

  const inputOf = (index: number) => {
    const kind = kinds![index]!;
    return { key: `p${index}`, sleep: kind < 0.01 ? 0.03 : 0, file: kind > 0.98 ? "data:text/plain,file" : undefined };
  };
  const menu =
    mode === "fleet"
      ? (["killServer", "killWorker", "pauseServer", "restartRedis"] as const)
      : (["killServer", "killWorker"] as const);
  let hurting = Promise.resolve();

  try {
    // Faults stop short of the end, so that the last server has done enough work to show a leak.
    const every = Math.floor((count * 0.8) / faults);
    await inLanes(count, LANES, async (index) => {
      if (index > 0 && index % every === 0 && index / every <= faults) {
        const fault = menu[(index / every + seed) % menu.length]!;
        hurting = hurting.then(async () => void ((await system.faults[fault](picks![index]!)) && note(fault)));
      }
      // The load waits for a fault that is behind, so that none falls on an idle system.
      if (index % every >= every - LANES) await hurting;
      const [id, repeat] = [`p${index}`, repeats![index]!];
      await Promise.all(Array.from({ length: repeat < 0.1 ? 2 : 1 }, () => put(id, inputOf(index))));
      const earlier = Math.floor(picks![index]! * index);
      if (repeat > 0.9) await put(`p${earlier}`, inputOf(earlier));
      // Some cancels meet a queued prediction, some a running one, some one that has ended.
      if (repeat > 0.5 && repeat < 0.55)
        await call("POST", `${urlOf(`p${Math.max(0, index - Math.floor(picks![index]! * 250))}`)}/cancel`);
    });
    await hurting;

    const end = Date.now() + GIVE_UP_MS;
    await inLanes(count, LANES, async (index) => {
      do {
        const { status, text } = await call("GET", urlOf(`p${index}`), undefined, "wait=1");
        const prediction = status === 200 ? saw(text) : undefined;
        if (prediction) note(prediction.error_id ?? prediction.status);
        if (prediction) evidence.fetched.add(prediction.id);
        if (prediction || status === 404) return;
      } while (Date.now() < end);
    });
    // Without a durable ledger, the missing ones are never coming.
    await eventually(() => evidence.delivered.size >= count, mode === "memory" ? 0 : GIVE_UP_MS);
    close();
    receiver.close();
    await eventually(() => system.extraDescriptors().length === 0, 10_000);
    const descriptors = system.extraDescriptors();
    await system.stop(mode === "memory" ? undefined : "SIGTERM");
    await eventually(() => Object.values(system.leftovers()).flat().length === 0, 10_000);

    for (const [id = "", at = ""] of system.journal("run"))
      evidence.runs.set(id, [...(evidence.runs.get(id) ?? []), BigInt(at)]);
    tally["run more than once"] = [...evidence.runs.values()].filter((runs) => runs.length > 1).length;
    return { evidence: { ...evidence, leaked: { ...system.leftovers(), descriptors } }, tally };
  } finally {
    close();
    receiver.close();
    await system.stop();
  }
}
