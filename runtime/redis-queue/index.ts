import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { StartupError } from "../errors.ts";
import { Connection } from "../ledger/redis/connection.ts";
import { log } from "../log.ts";
import type { Runtime } from "../runtime.ts";
import type { Settings } from "../settings.ts";
import type { Shutdown } from "../shutdown.ts";
import { until } from "../util/async.ts";
import { QueueDoor } from "./queue-door.ts";
import { sendSetupLogs } from "./setup-logs.ts";

/** Shutdown gives up on a Redis that is away sooner than this. */
const LAST_WRITES_MS = 10_000;

function reportTrouble(connection: Connection): void {
  let reported: string | undefined;
  const report = (): void => {
    const { trouble } = connection;
    if (trouble === reported) return;
    reported = trouble;
    if (trouble) log.error(`Cannot reach the queue; trying again: ${trouble}`);
    else log.info("The queue is back");
  };
  connection.redis.on("close", report).on("ready", report);
}

/** Serves Cog's queue protocol until the server stops. */
export function serveRedisQueue(
  runtime: Runtime,
  shutdown: Shutdown,
  queue: NonNullable<Settings["redisQueue"]>,
): void {
  const { settings, supervisor, dispatcher, events } = runtime;
  if (settings.workers === 0)
    throw new StartupError("A queue's messages are taken only for a free slot. Set COG_WORKERS to 1 or more.");
  const site = { url: queue.url, variable: "the queue's Redis URL", leaseMs: settings.redisLeaseMs };
  const connection = new Connection(site);
  reportTrouble(connection);
  const name = queue.consumer ?? `${hostname()}-${randomBytes(4).toString("hex")}`;
  const { consumer } = new QueueDoor(runtime, { site, connection, stream: queue.stream, name });
  const { onRoom } = dispatcher;
  dispatcher.onRoom = () => {
    onRoom();
    consumer.wake();
  };
  log.info("Reading the queue", { queue: queue.stream, consumer: name });

  const logs =
    queue.logStream && sendSetupLogs(runtime, connection, queue.logStream, queue.modelId ?? settings.modelName);
  shutdown.beforeExit(async () => {
    consumer.stop();
    await until(() => consumer.idle, AbortSignal.timeout(LAST_WRITES_MS));
    if (supervisor.health !== "STARTING") await logs;
  });

  // No caller sees a queue worker's health, so one that can never work again says so by its exit code.
  const exitIfBroken = (): void => {
    if (settings.watch || !["SETUP_FAILED", "DEFUNCT"].includes(supervisor.health)) return;
    process.once("exit", () => {
      process.exitCode = 1;
    });
    shutdown.begin();
  };
  events.on("health", exitIfBroken);
  exitIfBroken();
}
