import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import type { Runtime } from "../runtime.ts";
import type { Shutdown } from "../shutdown.ts";
import { Access } from "./access.ts";
import { addPredictionRoutes } from "./prediction-routes.ts";
import { asRefusal, type Env, refusalReply } from "./replies.ts";
import { addServerRoutes } from "./server-routes.ts";

export type FetchHandler = (request: Request, env: HttpBindings) => Response | Promise<Response>;

/** Every route. Access is checked in front of the router, where it costs less than middleware would. */
export function createApp(runtime: Runtime, shutdown: Shutdown): FetchHandler {
  const access = new Access(runtime.settings);
  const app = new Hono<Env>();
  addPredictionRoutes(app, runtime, "predict");
  addPredictionRoutes(app, runtime, "train");
  addServerRoutes(app, runtime, access, shutdown);
  app.onError((error) => refusalReply(asRefusal(error)));

  return (request, env) => {
    try {
      return access.check(env.incoming, env.outgoing) ?? app.fetch(request, env);
    } catch (error) {
      return refusalReply(asRefusal(error));
    }
  };
}
