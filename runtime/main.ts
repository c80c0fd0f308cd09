// The server's entry. It starts the workers first, and loads the rest of itself while they import the model.
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf, StartupError } from "./errors.ts";
import { RuntimeEvents } from "./events.ts";
import { configureLog, flushLog } from "./log.ts";
import type { ModelSchema } from "./schema/model-schema.ts";
import { resolveSettings } from "./settings.ts";
import { Supervisor } from "./supervisor/supervisor.ts";
import type { Model } from "./supervisor/worker.ts";

function makeScratch(): string {
  try {
    return mkdtempSync(join(tmpdir(), "cog-"));
  } catch (error) {
    throw new StartupError(`Cannot make a temporary folder: ${messageOf(error)}. Add --tmpfs /tmp, or set TMPDIR.`);
  }
}

async function main(): Promise<void> {
  const settings = resolveSettings(process.argv.slice(2), process.env);
  configureLog(settings.describe ? { logLevel: "warn", logFormat: "console" } : settings);
  const site = { settings, home: import.meta.dirname, scratch: makeScratch() };
  if (settings.describe) return (await import("./describe.ts")).describe(site);

  const events = new RuntimeEvents();
  const flushTraces = settings.tracing && (await import("./telemetry/tracing.ts")).startTracing(events);
  const supervisor = new Supervisor(site, events);
  const schemas = new WeakMap<Model, ModelSchema>();
  supervisor.checkModel = async (model) => {
    schemas.set(model, new (await loading).ModelSchema(model.signatures, settings));
  };
  void supervisor.load();
  const loading = import("./serve.ts");
  const schema = (): ModelSchema | undefined => supervisor.model && schemas.get(supervisor.model);
  const shutdown = await (await loading).serve({ settings, scratch: site.scratch, events, supervisor, schema });
  if (flushTraces) shutdown.beforeExit(flushTraces);
}

main().catch((error) => {
  flushLog();
  process.stderr.write(`${error instanceof StartupError ? error.message : (error as Error).stack}\n`);
  process.exit(1);
});
