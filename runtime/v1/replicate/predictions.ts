import type { Hono } from "hono";
import { Refusal } from "../../errors.ts";
import { readJson } from "../../http/body.ts";
import { lastEventId, streamEvents } from "../../http/event-stream.ts";
import { named, pageQuery } from "../../http/prediction-routes.ts";
import { type Call, type Env, jsonText } from "../../http/replies.ts";
import { predictionRequest, preferredWaitMs } from "../../http/request.ts";
import type { Prediction } from "../../predictions/prediction.ts";
import type { Runtime } from "../../runtime.ts";
import { VERSION } from "../../version.ts";
import { replicateEvents } from "./events.ts";
import { baseUrl, predictionUrls } from "./urls.ts";

const MAX_NAME_LENGTH = 256;
/** How long a cancel waits for the model to stop, so that its answer can usually say "canceled". */
const CANCEL_WAIT_MS = 2000;

/** A server has one model, so it answers to any name and version, and repeats the ones that it was called by. */
function namesOf(call: Call, body: Record<string, unknown>): Record<string, string> {
  const { owner, name } = call.req.param() as Record<string, string | undefined>;
  const names = { model: owner ? `${owner}/${name}` : body.model, version: body.version };
  const given = Object.entries(names).filter(([, value]) => value !== undefined && value !== null);
  for (const [field, value] of given) {
    if (typeof value !== "string" || value.length > MAX_NAME_LENGTH) {
      throw Refusal.field(field, `must be a string of up to ${MAX_NAME_LENGTH} characters`);
    }
  }
  return { format: "replicate/1", ...Object.fromEntries(given) };
}

export function addPredictionRoutes(app: Hono<Env>, runtime: Runtime): void {
  const { service, settings } = runtime;

  /** Cog's prediction object with Replicate's fields added, spliced as text so that no value is parsed. */
  function render(call: Call, { id, job: { meta } }: Prediction, json: string): string {
    const added = {
      model: meta?.model ?? settings.modelName,
      version: meta?.version ?? "latest",
      source: "api",
      data_removed: false,
      urls: predictionUrls(baseUrl(call.env.incoming.headers), id, settings),
    };
    return `${json.slice(0, -1)},${JSON.stringify(added).slice(1)}`;
  }

  async function create(call: Call): Promise<Response> {
    const { incoming } = call.env;
    const body = await readJson(incoming, settings);
    if (incoming.headers["cancel-after"]) {
      throw new Refusal("invalid_request", "Cancel-After is not supported. Set the server's predict_timeout instead.");
    }
    const extras = { meta: namesOf(call, body.value), patient: true };
    const { prediction } = await service.create({
      ...predictionRequest(body, incoming.headers, "predict", settings),
      ...extras,
    });
    const waitMs = preferredWaitMs(incoming.headers) ?? 0;
    await service.wait(prediction, waitMs);
    // Both clients take any other status than "starting" to mean that their wait is over and the output is whole.
    const json = waitMs > 0 && prediction.result ? prediction.json() : prediction.acceptedJson();
    return jsonText(render(call, prediction, json), 201);
  }

  app.post("/v1/predictions", create);
  app.post("/v1/models/:owner/:name/predictions", create);
  app.post("/v1/deployments/:owner/:name/predictions", create);

  app.get("/v1/predictions", async (call) => {
    const { limit, cursor } = pageQuery(call);
    const { predictions, next } = await service.list("predict", limit, cursor);
    const more = next ? `${baseUrl(call.env.incoming.headers)}/predictions?cursor=${next}&limit=${limit}` : null;
    const results = predictions.map((each) => render(call, each, each.json()));
    return jsonText(`{"previous":null,"next":${JSON.stringify(more)},"results":[${results}]}`);
  });

  app.get("/v1/predictions/:id", async (call) => {
    const prediction = await named(call, runtime);
    return jsonText(render(call, prediction, prediction.json()));
  });

  app.post("/v1/predictions/:id/cancel", async (call) => {
    const prediction = await named(call, runtime);
    await service.cancel(prediction);
    await service.wait(prediction, CANCEL_WAIT_MS);
    return jsonText(render(call, prediction, prediction.json()));
  });

  app.get("/v1/predictions/:id/stream", async (call) => {
    const prediction = await named(call, runtime);
    return streamEvents(call, runtime, prediction, replicateEvents(prediction, lastEventId(call)));
  });

  // Python's `run` reads this to learn whether the output is an iterator.
  app.get("/v1/models/:owner/:name/versions/:version", (call) => {
    if (!service.schema) throw service.unavailable;
    const version = {
      id: call.req.param("version"),
      created_at: new Date(performance.timeOrigin).toISOString(),
      // Given a plain number below 0.3.9, that client takes every list for an iterator.
      cog_version: `cogwheel-${VERSION}`,
    };
    return jsonText(`${JSON.stringify(version).slice(0, -1)},"openapi_schema":${service.schema.text}}`);
  });
}
