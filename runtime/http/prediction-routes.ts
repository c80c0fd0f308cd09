import type { Hono } from "hono";
import { Refusal } from "../errors.ts";
import type { Prediction } from "../predictions/prediction.ts";
import type { Method } from "../protocol/messages.ts";
import type { Runtime } from "../runtime.ts";
import { readJson } from "./body.ts";
import { cogEvents } from "./cog-events.ts";
import { streamEvents } from "./event-stream.ts";
import { type Call, type Env, jsonText, onDisconnect } from "./replies.ts";
import { predictionRequest, preferredWaitMs } from "./request.ts";

const DEFAULT_PAGE = 100;
const MAX_PAGE = 1000;

const wantsEvents = (call: Call): boolean => call.env.incoming.headers.accept?.includes("text/event-stream") === true;

/** `limit` and `cursor`, from the query of a request for a list. */
export function pageQuery(call: Call): { limit: number; cursor: number | undefined } {
  const number = (name: string, max: number): number | undefined => {
    const value = call.req.query(name);
    if (value === undefined) return undefined;
    if (/^[1-9]\d*$/.test(value) && Number(value) <= max) return Number(value);
    const msg = name === "cursor" ? "must be the `next` of an earlier page" : `must be from 1 to ${max}`;
    throw new Refusal("invalid_request", `${name}: ${msg}`, [{ loc: ["query", name], msg, type: "value_error" }]);
  };
  return { limit: number("limit", MAX_PAGE) ?? DEFAULT_PAGE, cursor: number("cursor", Number.MAX_SAFE_INTEGER) };
}

/** The prediction that the route's `:id` names. */
export async function named(call: Call, { service }: Runtime): Promise<Prediction> {
  const prediction = await service.find(call.req.param("id") ?? "");
  if (!prediction)
    throw new Refusal("not_found", "No prediction has this ID. It may have passed the ledger's retention.");
  return prediction;
}

/** Cog's routes for predictions, or their twins for trainings. */
export function addPredictionRoutes(app: Hono<Env>, runtime: Runtime, method: Method): void {
  const { service, settings } = runtime;
  const noun = method === "train" ? "training" : "prediction";

  async function create(call: Call, urlId?: string): Promise<Response> {
    const { incoming } = call.env;
    const request = predictionRequest(await readJson(incoming, settings), incoming.headers, method, settings);
    if (urlId !== undefined) {
      if ((request.id ?? urlId) !== urlId)
        throw Refusal.field("id", `${noun} ID must match the ID supplied in the URL`);
      request.id = urlId;
    }
    const { prediction, created } = await service.create(request);
    // The caller of a PUT is expected back, so its prediction goes on without it.
    const cancelOnLeave = created && urlId === undefined;
    if (wantsEvents(call)) return streamEvents(call, runtime, prediction, cogEvents(prediction), { cancelOnLeave });

    const waitMs = preferredWaitMs(incoming.headers);
    if (waitMs === undefined) {
      onDisconnect(call, () => {
        if (cancelOnLeave && !prediction.acknowledged) service.cancel(prediction).catch(() => {});
        prediction.acknowledged = true;
      });
      await service.result(prediction);
      return jsonText(prediction.json());
    }
    await service.wait(prediction, waitMs);
    // However fast the model, an async caller is told the same.
    const fresh = created && waitMs === 0;
    if (prediction.result && !fresh) return jsonText(prediction.json());
    const location = `/${noun}s/${encodeURIComponent(prediction.id)}`;
    return jsonText(fresh ? prediction.acceptedJson() : prediction.json(), 202, { location });
  }

  app.post(`/${noun}s`, (call) => create(call));
  app.put(`/${noun}s/:id`, (call) => create(call, call.req.param("id")));

  app.get(`/${noun}s/:id`, async (call) => {
    const prediction = await named(call, runtime);
    if (wantsEvents(call)) return streamEvents(call, runtime, prediction, cogEvents(prediction));
    const waitMs = preferredWaitMs(call.env.incoming.headers);
    if (waitMs) await service.poll(prediction, waitMs);
    return jsonText(prediction.json());
  });

  app.get(`/${noun}s`, async (call) => {
    const { limit, cursor } = pageQuery(call);
    const { predictions, next } = await service.list(method, limit, cursor);
    return jsonText(`{"results":[${predictions.map((each) => each.json())}],"next":${next ? `"${next}"` : null}}`);
  });

  app.post(`/${noun}s/:id/cancel`, async (call) => {
    const prediction = await named(call, runtime);
    // Cog's callers take 404 to mean that there was nothing to stop.
    if (prediction.ended)
      throw new Refusal("not_found", `Nothing to cancel: the ${noun} has ended as ${prediction.status}.`);
    await service.cancel(prediction);
    return jsonText("{}");
  });
}
