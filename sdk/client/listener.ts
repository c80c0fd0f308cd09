import { isFinished, type Prediction, type Succeeded } from "./prediction.ts";
import { type VerifyOptions, verifyWebhook, WebhookError, type WebhookRequest } from "./webhook.ts";

export interface WebhookEvents<Output> {
  start: Prediction<Output>;
  /** More logs or output. */
  progress: Prediction<Output>;
  succeeded: Succeeded<Output>;
  failed: Prediction<Output>;
  canceled: Prediction<Output>;
  /** Any of the three endings. */
  completed: Prediction<Output>;
  "*": Prediction<Output>;
}

export interface WebhookListener<Output> {
  on<Event extends keyof WebhookEvents<Output>>(
    event: Event,
    handler: (prediction: WebhookEvents<Output>[Event]) => unknown,
  ): WebhookListener<Output>;
  /** Answers 204, or 401 to a bad signature. A handler's error is thrown, so that your framework answers 500. */
  handle(request: WebhookRequest): Promise<Response>;
}

/**
 * Verifies webhooks and passes each to the handlers of its event, in the order that they were added.
 *
 * @example
 * const listener = createWebhookListener({ secret }).on("succeeded", ({ id, output }) => save(id, output));
 * app.post("/hook", (c) => listener.handle(c.req.raw));
 */
export function createWebhookListener<Output = unknown>(
  options: { secret: string } & VerifyOptions,
): WebhookListener<Output> {
  const handlers: { event: string; handler: (prediction: never) => unknown }[] = [];
  const listener: WebhookListener<Output> = {
    on(event, handler) {
      handlers.push({ event, handler });
      return listener;
    },
    async handle(request) {
      let prediction: Prediction;
      try {
        prediction = await verifyWebhook(request, options.secret, options);
      } catch (error) {
        if (!(error instanceof WebhookError)) throw error;
        return Response.json({ error: error.message }, { status: 401 });
      }
      const events = ["*", ...eventsOf(prediction)];
      for (const { event, handler } of handlers) if (events.includes(event)) await handler(prediction as never);
      return new Response(null, { status: 204 });
    },
  };
  return listener;
}

/** A webhook is a snapshot, and does not name the event that caused it. */
function eventsOf(prediction: Prediction): string[] {
  if (isFinished(prediction)) return [prediction.status, "completed"];
  const { logs, output } = prediction;
  return [logs || (Array.isArray(output) ? output.length > 0 : output != null) ? "progress" : "start"];
}
