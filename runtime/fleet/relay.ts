// A run's events on their way to other replicas, as JSON arrays in which chunks and metric values stay text.
import type { Claim } from "../ledger/redis/claim.ts";
import type { RedisLedger } from "../ledger/redis/ledger.ts";
import type { Prediction, PredictionEvent } from "../predictions/prediction.ts";
import type { LogSource, MetricMode } from "../protocol/messages.ts";
import { sleep } from "../util/async.ts";

/** Events are gathered for this long. Those of a run that ends sooner travel with its result. */
const GATHER_MS = 10;
const RETRY_MS = 250;
const LOGS_CUT = "\n[Live logs stop here, at COG_MAX_LOG_BYTES. The result has their end.]\n";

type Relayed =
  | [type: "output", chunk: string]
  | [type: "log", source: LogSource, data: string]
  | [type: "metric", name: string, mode: MetricMode, value: string]
  /** Written by Redis when another attempt begins. */
  | [type: "restart"];

function relayed(event: PredictionEvent): Relayed | undefined {
  if (event.type === "output") return ["output", event.chunk];
  if (event.type === "log") return ["log", event.source, event.data];
  return event.type === "metric" ? ["metric", event.name, event.mode, event.value] : undefined;
}

/** Sends a run's events to Redis as they happen. Chunks have their own limit; logs and metrics get `maxBytes` each. */
export function relayEvents(prediction: Prediction, claim: Claim, ledger: RedisLedger, maxBytes: number): void {
  const room = { output: Number.POSITIVE_INFINITY, log: maxBytes, metric: maxBytes, restart: 0 };
  let sending = false;

  async function send(): Promise<void> {
    sending = true;
    await sleep(GATHER_MS);
    while (claim.behind && !claim.lost && !prediction.outcome && !prediction.ended) {
      await ledger.append(prediction.id, claim).catch(() => sleep(RETRY_MS));
      await sleep(GATHER_MS);
    }
    sending = false;
  }

  prediction.subscribe((event) => {
    const item = relayed(event);
    if (!item || room[item[0]] < 0) return;
    const text = JSON.stringify(item);
    room[item[0]] -= text.length;
    if (room[item[0]] >= 0) claim.add(text);
    else if (item[0] === "log") claim.add(JSON.stringify(["log", "stderr", LOGS_CUT]));
    if (!sending) void send();
  });
}

/** Plays a batch of events into a mirror. Every replica plays the same ones, so event ids agree across the fleet. */
export function playBatch(prediction: Prediction, batch: string): void {
  for (const event of JSON.parse(batch) as Relayed[]) {
    if (event[0] === "output") prediction.addChunk(event[1]);
    else if (event[0] === "log") prediction.relayLog(event[1], event[2]);
    else if (event[0] === "metric") prediction.recordMetric(event[1], event[2], event[3]);
    else prediction.restart();
  }
}
