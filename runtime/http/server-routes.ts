import type { Hono } from "hono";
import { Refusal } from "../errors.ts";
import type { Runtime } from "../runtime.ts";
import type { Shutdown } from "../shutdown.ts";
import { COG_VERSION, VERSION } from "../version.ts";
import type { Access } from "./access.ts";
import { type Env, jsonText } from "./replies.ts";

const urlsOf = (noun: string): Record<string, string> => ({
  [`${noun}s_url`]: `/${noun}s`,
  [`${noun}s_idempotent_url`]: `/${noun}s/{${noun}_id}`,
  [`${noun}s_cancel_url`]: `/${noun}s/{${noun}_id}/cancel`,
});

/** The health check's body. Without `detailed` it holds nothing that the model printed or raised. */
async function health({ supervisor, dispatcher, service }: Runtime, detailed: boolean): Promise<object> {
  const error = await supervisor.healthcheck();
  const { setup, reload } = supervisor.setupReports();
  if (!detailed) for (const report of [setup, reload]) delete report?.logs;
  return {
    status: error ? "UNHEALTHY" : supervisor.health,
    setup,
    reload,
    reloads: supervisor.reloads || undefined,
    version: { cogwheel: VERSION, coglet: COG_VERSION, node: process.versions.node, ...supervisor.model?.versions },
    capacity: {
      slots: dispatcher.capacity,
      queue_size: service.queueSize,
    },
    user_healthcheck_error: error && (detailed ? `Healthcheck failed: ${error}` : "Healthcheck failed"),
  };
}

/** The routes that are about the server itself. */
export function addServerRoutes(app: Hono<Env>, runtime: Runtime, access: Access, shutdown: Shutdown): void {
  const { supervisor, service, settings } = runtime;

  app.get("/", (call) =>
    call.json({
      cog_version: COG_VERSION,
      docs_url: settings.playground ? "/playground" : "/openapi.json",
      openapi_url: "/openapi.json",
      shutdown_url: "/shutdown",
      healthcheck_url: "/health-check",
      ...urlsOf("prediction"),
      ...(settings.train ? urlsOf("training") : {}),
    }),
  );

  app.get("/openapi.json", (call) => {
    // Scripts poll this to learn that setup is over. The `cog` command wants it sooner, to check its inputs.
    const setUp = supervisor.serving || supervisor.health === "DEFUNCT";
    if (!service.schema || (!setUp && call.req.query("early") === undefined)) throw service.unavailable;
    return jsonText(service.schema.text);
  });

  app.get("/health-check", async (call) => call.json(await health(runtime, access.hasKey(call.env.incoming.headers))));

  app.get("/livez", (call) => {
    const status = supervisor.health;
    return call.json({ status }, status === "DEFUNCT" || status === "SETUP_FAILED" ? 503 : 200);
  });

  app.get("/readyz", async (call) => {
    const unhealthy = await supervisor.healthcheck();
    const status = unhealthy ? "UNHEALTHY" : supervisor.health;
    const reason = service.unavailable?.id ?? (status === "READY" || status === "BUSY" ? undefined : "not_ready");
    return call.json({ status, error_id: reason }, reason ? 503 : 200);
  });

  app.post("/shutdown", (call) => {
    call.env.outgoing.once("close", () => shutdown.begin());
    service.drain();
    return call.json({});
  });

  app.notFound((call) => {
    const path = (pattern: string): RegExp => new RegExp(`^${pattern.replace(/:\w+/g, "[^/]+")}$`);
    const allowed = app.routes.filter((route) => !route.path.includes("*") && path(route.path).test(call.req.path));
    if (allowed.length === 0) throw new Refusal("not_found", "No such route. /openapi.json lists them.");
    const allow = [...new Set(allowed.map((route) => route.method))].join(", ");
    call.env.outgoing.setHeader("allow", allow);
    throw new Refusal("method_not_allowed", `This route takes ${allow}.`);
  });
}
