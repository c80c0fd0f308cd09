// Replicate's and OpenAI's APIs, which share the /v1 prefix.
import { Hono } from "hono";
import { Refusal } from "../errors.ts";
import type { Access } from "../http/access.ts";
import type { FetchHandler } from "../http/app.ts";
import { asRefusal, type Env, jsonText, refusalHeaders } from "../http/replies.ts";
import type { Runtime } from "../runtime.ts";
import { openAiErrorReply } from "./openai/errors.ts";
import { addOpenAiRoutes } from "./openai/routes.ts";
import { addFileRoutes } from "./replicate/files.ts";
import { addPredictionRoutes } from "./replicate/predictions.ts";
import { hasStreamToken } from "./replicate/urls.ts";

const REPLICATE_PATH = /^\/v1\/(predictions|files|trainings|deployments|models\/[^/?]+\/[^/?])/;
const OPENAI_PATH = /^\/v1\/(models|chat\/completions|responses|embeddings)\b/;

/** Replicate's errors are problem details (RFC 9457). */
function replicateErrorReply(refusal: Refusal): Response {
  // Its clients know no 409, and take 429 to mean "later".
  const status = refusal.id === "at_capacity" ? 429 : refusal.status;
  const invalid_fields = refusal.detail?.map(({ loc, msg, type }) => ({ type, field: loc.at(-1), description: msg }));
  const { id, message } = refusal;
  const title = id.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
  const body = { title, detail: message, status, invalid_fields, error_id: id };
  return jsonText(JSON.stringify(body), status, {
    ...refusalHeaders(refusal),
    "content-type": "application/problem+json",
  });
}

function errorReply(url: string, error: unknown): Response {
  return REPLICATE_PATH.test(url) ? replicateErrorReply(asRefusal(error)) : openAiErrorReply(error);
}

export function v1Router(runtime: Runtime): Hono<Env> {
  const app = new Hono<Env>();
  addPredictionRoutes(app, runtime);
  addFileRoutes(app, runtime);
  if (runtime.settings.openai) addOpenAiRoutes(app, runtime);

  app.notFound(({ req: { method, path } }) => {
    const off = !runtime.settings.openai && OPENAI_PATH.test(path) && !REPLICATE_PATH.test(path);
    throw new Refusal(
      "not_found",
      off
        ? 'This model does not serve OpenAI\'s API. Add "openai: true" to its cog.yaml.'
        : `This server has no ${method} ${path}. /openapi.json lists its routes.`,
    );
  });
  return app.onError((error, call) => errorReply(call.req.path, error));
}

export function createV1(runtime: Runtime, access: Access): FetchHandler {
  const app = v1Router(runtime);
  return (request, env) => {
    const { incoming, outgoing } = env;
    try {
      return access.check(incoming, outgoing) ?? app.fetch(request, env);
    } catch (error) {
      const keyless = error instanceof Refusal && error.id === "unauthorized";
      if (keyless && hasStreamToken(incoming, runtime.settings)) return app.fetch(request, env);
      return errorReply(incoming.url ?? "", error);
    }
  };
}
