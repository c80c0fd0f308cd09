import type { Webhook } from "../predictions/job.ts";
import type { Prediction, PredictionEvent } from "../predictions/prediction.ts";

/** The webhooks of one prediction before its final one: `start`, then `output` and `logs`, throttled and in order. */
export class Updates {
  /** Resolves when all that has been sent so far is answered. */
  sent: Promise<void> = Promise.resolve();
  readonly #prediction: Prediction;
  readonly #webhook: Webhook;
  readonly #throttleMs: number;
  readonly #post: (body: string) => Promise<void>;
  /** An update is on its way, or the last one was too recent. */
  #busy = false;
  /** Something has happened that no update has shown. */
  #behind = false;

  /** `post` must not reject. */
  constructor(prediction: Prediction, webhook: Webhook, throttleMs: number, post: (body: string) => Promise<void>) {
    this.#prediction = prediction;
    this.#webhook = webhook;
    this.#throttleMs = throttleMs;
    this.#post = post;
    prediction.subscribe((event) => this.#onEvent(event));
  }

  #onEvent({ type }: PredictionEvent): void {
    const { events } = this.#webhook;
    if (type === "start" && events.includes("start")) this.#send();
    if ((type === "output" && events.includes("output")) || (type === "log" && events.includes("logs"))) this.#update();
    // With no final webhook to carry it, the last of the output must still go out.
    const { result, outcome } = this.#prediction;
    const returned = outcome?.status === "succeeded" && outcome.output !== undefined && events.includes("output");
    if (type === "end" && result && (this.#behind || returned) && !events.includes("completed")) this.#send();
  }

  #update(): void {
    this.#behind = this.#busy;
    if (this.#busy) return;
    this.#busy = true;
    const previous = this.sent;
    this.#send();
    // The interval runs from when this one really leaves, which is after the one before it is answered.
    const rested = previous.then(() => new Promise((resolve) => setTimeout(resolve, this.#throttleMs).unref()));
    void Promise.all([this.sent, rested]).then(() => {
      this.#busy = false;
      if (this.#behind && !this.#prediction.ended) this.#update();
    });
  }

  #send(): void {
    const body = this.#prediction.json();
    this.sent = this.sent.then(() => this.#post(body));
  }
}
