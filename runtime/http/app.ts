import { join } from "node:path";
import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import type { Runtime } from "../runtime.ts";
import type { Shutdown } from "../shutdown.ts";
import { prometheusMetrics } from "../telemetry/metrics.ts";
import { Access } from "./access.ts";
import { addPredictionRoutes } from "./prediction-routes.ts";
import { asRefusal, type Call, type Env, refusalReply } from "./replies.ts";
import { addServerRoutes } from "./server-routes.ts";

export type FetchHandler = (request: Request, env: HttpBindings) => Response | Promise<Response>;

/** A handler whose code is read when it is first called, so that it adds nothing to the server's start. */
function lazily(load: () => Promise<FetchHandler>): FetchHandler {
  let loading: Promise<FetchHandler> | undefined;
  return async (request, env) => {
    loading ??= load();
    return (await loading)(request, env);
  };
}

function addPlayground(app: Hono<Env>, { settings }: Runtime): void {
  const page = lazily(async () => {
    const { playgroundRoutes } = await import("../playground/routes.ts");
    return playgroundRoutes(join(import.meta.dirname, "playground"), settings.uploadUrl);
  });
  for (const path of ["/playground", "/playground/", "/playground/:file"]) {
    app.get(path, (call: Call) => page(call.req.raw, call.env));
  }
}

/** Every route but those under /v1. */
export function mainRouter(runtime: Runtime, access: Access, shutdown: Shutdown): Hono<Env> {
  const app = new Hono<Env>();
  addPredictionRoutes(app, runtime, "predict");
  addPredictionRoutes(app, runtime, "train");
  addServerRoutes(app, runtime, access, shutdown);
  if (runtime.settings.playground) addPlayground(app, runtime);
  app.get("/metrics", prometheusMetrics(runtime));
  return app.onError((error) => refusalReply(asRefusal(error)));
}

/** Every route. Access is checked in front of the router, where it costs less than middleware would. */
export function createApp(runtime: Runtime, shutdown: Shutdown): FetchHandler {
  const access = new Access(runtime.settings);
  const app = mainRouter(runtime, access, shutdown);
  // It checks access itself, because its refusals have other shapes.
  const v1 = lazily(async () => (await import("../v1/app.ts")).createV1(runtime, access));
  if (runtime.settings.openai) void import("../v1/openai/mapping.ts").then((each) => each.checkMappingOnLoad(runtime));

  return (request, env) => {
    if (env.incoming.url?.startsWith("/v1/")) return v1(request, env);
    try {
      return access.check(env.incoming, env.outgoing) ?? app.fetch(request, env);
    } catch (error) {
      return refusalReply(asRefusal(error));
    }
  };
}
