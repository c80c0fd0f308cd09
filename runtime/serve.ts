import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf } from "./errors.ts";
import { createApp } from "./http/app.ts";
import { listen } from "./http/server.ts";
import { log } from "./log.ts";
import { createRuntime, type Foundation, type Runtime } from "./runtime.ts";
import { Shutdown } from "./shutdown.ts";

export { ModelSchema } from "./schema/model-schema.ts";

/** Keeps a file in place while the server takes predictions, for probes that look for one. */
function keepReadinessFile({ settings: { readinessFile }, supervisor, events }: Runtime, shutdown: Shutdown): void {
  if (!readinessFile) return;
  const update = (): void => {
    try {
      if (supervisor.serving && !shutdown.begun) {
        mkdirSync(dirname(readinessFile), { recursive: true });
        writeFileSync(readinessFile, "");
      } else rmSync(readinessFile, { force: true });
    } catch (error) {
      log.warn(`Cannot update the readiness file: ${messageOf(error)}`);
    }
  };
  update();
  events.on("health", update);
}

/** Opens the front doors. The workers are already starting. */
export async function serve(foundation: Foundation): Promise<Shutdown> {
  const { settings, supervisor } = foundation;
  const runtime = await createRuntime(foundation);
  const shutdown = new Shutdown(runtime);
  keepReadinessFile(runtime, shutdown);
  if (settings.watch) await (await import("./supervisor/watch.ts")).watchSource(process.cwd(), () => supervisor.load());

  const server = await listen(createApp(runtime, shutdown), settings);
  shutdown.waitFor(server.flushed);
  shutdown.beforeExit(server.close);
  log.info("Listening", { host: settings.host, port: server.port });
  const { redisQueue } = settings;
  if (redisQueue) (await import("./redis-queue/index.ts")).serveRedisQueue(runtime, shutdown, redisQueue);
  // The `cog` command learns the port this way, and the server stops if the command is killed.
  process.send?.({ port: server.port }, () => {});
  if (process.send && !process.connected) shutdown.now();
  process.once("disconnect", () => shutdown.now());
  return shutdown;
}
