import type { RuntimeEvents } from "./events.ts";
import type { Ledger } from "./ledger/ledger.ts";
import { MemoryLedger } from "./ledger/memory.ts";
import type { RedisLedger } from "./ledger/redis/ledger.ts";
import { HttpClient } from "./net/http-client.ts";
import { Dispatcher } from "./predictions/dispatcher.ts";
import { LocalQueue } from "./predictions/local-queue.ts";
import type { Queue } from "./predictions/queue.ts";
import { Recorder } from "./predictions/recorder.ts";
import { PredictionService } from "./predictions/service.ts";
import type { Method } from "./protocol/messages.ts";
import type { ModelSchema } from "./schema/model-schema.ts";
import type { Settings } from "./settings.ts";
import type { Supervisor } from "./supervisor/supervisor.ts";
import { Webhooks } from "./webhooks/webhooks.ts";

/** What exists before the rest of the server has loaded. */
export interface Foundation {
  settings: Settings;
  events: RuntimeEvents;
  supervisor: Supervisor;
  scratch: string;
  /** The schema of the model that serves, from when it is imported. */
  schema(): ModelSchema | undefined;
}

/** The parts of a running server, as its front doors get them. */
export interface Runtime extends Foundation {
  ledger: Ledger;
  queue: Queue;
  dispatcher: Dispatcher;
  webhooks: Webhooks;
  service: PredictionService;
}

async function openLedger(settings: Settings): Promise<Ledger> {
  const { stateDir, retention, redisUrl: url, redisPrefix: prefix, redisLeaseMs: leaseMs } = settings;
  if (url) return (await import("./ledger/redis/ledger.ts")).RedisLedger.open({ url, prefix, leaseMs }, retention);
  if (stateDir) return (await import("./ledger/sqlite.ts")).SqliteLedger.open(stateDir, retention);
  return new MemoryLedger(retention);
}

async function openQueue(
  parts: Foundation & Pick<Runtime, "ledger" | "dispatcher"> & { recorder: Recorder },
): Promise<Queue> {
  if (parts.settings.redisUrl) {
    const { FleetQueue } = await import("./fleet/fleet-queue.ts");
    return new FleetQueue({ ...parts, ledger: parts.ledger as RedisLedger });
  }
  const queue = new LocalQueue(parts);
  await queue.recover();
  return queue;
}

/** Puts the parts together, and takes up the work that an earlier server left. */
export async function createRuntime(foundation: Foundation): Promise<Runtime> {
  const { settings, supervisor } = foundation;
  const parts = { ...foundation, ledger: await openLedger(settings), http: new HttpClient(settings) };
  const webhooks = new Webhooks(parts);
  const recorder = new Recorder({ ...parts, webhooks });
  // A slot exists only once there is a schema.
  const schemaOf = (method: Method) => (foundation.schema() as ModelSchema)[method];
  const dispatcher = new Dispatcher({ ...parts, webhooks, recorder, schemaOf });
  const queue = await openQueue({ ...parts, dispatcher, recorder });

  foundation.events.on("health", () => queue.defunct(supervisor.health === "DEFUNCT" ? supervisor.error : undefined));
  return { ...parts, queue, dispatcher, webhooks, service: new PredictionService({ ...parts, queue }) };
}
