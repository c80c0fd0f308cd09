import type { RuntimeEvents } from "./events.ts";
import type { Ledger } from "./ledger/ledger.ts";
import { MemoryLedger } from "./ledger/memory.ts";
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
  webhooks: Webhooks;
  service: PredictionService;
}

async function openLedger({ stateDir, retention }: Settings): Promise<Ledger> {
  if (stateDir) return (await import("./ledger/sqlite.ts")).SqliteLedger.open(stateDir, retention);
  return new MemoryLedger(retention);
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
  const queue = new LocalQueue({ ...parts, dispatcher, recorder });
  await queue.recover();

  foundation.events.on("health", () => queue.defunct(supervisor.health === "DEFUNCT" ? supervisor.error : undefined));
  return { ...parts, queue, webhooks, service: new PredictionService({ ...parts, queue }) };
}
