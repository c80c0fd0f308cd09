import type { Hono } from "hono";
import type { Env } from "../../http/replies.ts";
import type { Runtime } from "../../runtime.ts";
import { createChatCompletion } from "./chat.ts";
import { createEmbeddings } from "./embeddings.ts";
import { OpenAiError } from "./errors.ts";
import { createResponse, getResponse } from "./responses.ts";
import { seconds } from "./run.ts";

export function addOpenAiRoutes(app: Hono<Env>, runtime: Runtime): void {
  const id = runtime.settings.modelName;
  const model = { id, object: "model", created: seconds(performance.timeOrigin), owned_by: "cogwheel" };

  app.get("/v1/models", (call) => call.json({ object: "list", data: [model] }));
  app.get("/v1/models/:model", (call) => {
    if (call.req.param("model") === id) return call.json(model);
    throw new OpenAiError(404, "not_found", `This server has one model, ${JSON.stringify(id)}.`, "model");
  });
  app.post("/v1/chat/completions", (call) => createChatCompletion(call, runtime));
  app.post("/v1/responses", (call) => createResponse(call, runtime));
  app.get("/v1/responses/:id", (call) => getResponse(call, runtime));
  app.post("/v1/embeddings", (call) => createEmbeddings(call, runtime));
}
