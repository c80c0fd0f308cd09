import { messageOf } from "../errors.ts";
import type { RuntimeEvents } from "../events.ts";
import { finalWebhook, type Ledger } from "../ledger/ledger.ts";
import { log } from "../log.ts";
import { type HttpClient, shownUrl, worthRetrying } from "../net/http-client.ts";
import type { Webhook } from "../predictions/job.ts";
import type { Prediction } from "../predictions/prediction.ts";
import type { Settings } from "../settings.ts";
import { sleep } from "../util/async.ts";
import { WebhookSender } from "./sender.ts";
import { Updates } from "./updates.ts";

const RETRIES = 12;
const SWEEP_MS = 1000;
/** Past this many, final webhooks wait in the ledger. A receiver that keeps up has as many again. */
const MAX_HELD = 10_000;
/** Past this, the body of a final webhook is read from the ledger for each attempt. */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** A receiver with more than this on its way is behind, and gets final webhooks only. */
const BEHIND = { posts: 1000, bytes: 32 * 1024 * 1024 };
/** The same, for all receivers together. */
const ALL_BEHIND = { posts: 20_000, bytes: 256 * 1024 * 1024 };

type Load = { posts: number; bytes: number };
const exceeds = (load: Load | undefined, limit: Load): boolean =>
  load !== undefined && (load.posts > limit.posts || load.bytes > limit.bytes);

/** Sends every webhook. Only final ones are retried, and the ledger remembers those until they are delivered. */
export class Webhooks {
  readonly #settings: Settings;
  readonly #ledger: Ledger;
  readonly #events: RuntimeEvents;
  readonly #sender: WebhookSender;
  readonly #updates = new WeakMap<Prediction, Updates>();
  /** The predictions whose final webhook is this server's to send, from before the ledger knows of it. */
  readonly #held = new Set<string>();
  #delivering = 0;
  #heldBytes = 0;
  /** The posts on their way, by receiver and in all. Only updates count in `bytes`. */
  readonly #loads = new Map<string, Load>();
  readonly #load: Load = { posts: 0, bytes: 0 };
  /** The ledger may have final webhooks that are not held. */
  #overflowed = false;

  constructor(parts: { settings: Settings; ledger: Ledger; events: RuntimeEvents; http: HttpClient }) {
    this.#settings = parts.settings;
    this.#ledger = parts.ledger;
    this.#events = parts.events;
    this.#sender = new WebhookSender(parts.settings, parts.http);
    void this.#sweep();
  }

  get idle(): boolean {
    return this.#held.size === 0 && this.#load.posts === 0 && !this.#overflowed;
  }

  /** Follows a prediction that is about to run here. */
  watch(prediction: Prediction): void {
    const { webhook } = prediction.job;
    if (!webhook || this.#updates.has(prediction)) return;
    const post = (body: string): Promise<void> => this.#postUpdate(prediction.id, webhook, body);
    this.#updates.set(prediction, new Updates(prediction, webhook, this.#settings.webhookThrottleMs, post));
  }

  /** Sends the final webhook once `recorded` says that this server's result is the one that stands. */
  async complete(prediction: Prediction, recorded: Promise<boolean>): Promise<void> {
    const webhook = finalWebhook(prediction.job);
    if (!webhook) return;
    const { id } = prediction;
    this.#held.add(id);
    const stands = await recorded;
    const full = this.#delivering >= (this.#isBehind(webhook) ? MAX_HELD : 2 * MAX_HELD);
    this.#overflowed ||= stands && full;
    if (!stands || full) this.#held.delete(id);
    else void this.#deliver(id, webhook, prediction.json(), this.#updates.get(prediction)?.sent);
  }

  #isBehind({ url }: Webhook): boolean {
    return exceeds(this.#loads.get(new URL(url).origin), BEHIND);
  }

  /** Counts a post against its receiver until the returned function is called. */
  #count({ url }: Webhook, bytes: number): () => void {
    const { origin } = new URL(url);
    const own = this.#loads.get(origin) ?? { posts: 0, bytes: 0 };
    const add = (sign: number): void => {
      for (const load of [own, this.#load]) {
        load.posts += sign;
        load.bytes += sign * bytes;
      }
      own.posts > 0 ? this.#loads.set(origin, own) : this.#loads.delete(origin);
    };
    add(1);
    return () => add(-1);
  }

  async #postUpdate(id: string, webhook: Webhook, body: string): Promise<void> {
    if (this.#isBehind(webhook) || exceeds(this.#load, ALL_BEHIND)) {
      return this.#failed(id, webhook, "its receiver is too far behind", false);
    }
    const uncount = this.#count(webhook, body.length);
    await this.#sender.post(webhook, async () => body).catch((error) => this.#failed(id, webhook, error, false));
    uncount();
  }

  async #deliver(id: string, webhook: Webhook, json?: string, earlier?: Promise<void>): Promise<void> {
    // Assigning to the parameter lets go of a body that there is no room to keep.
    if (this.#heldBytes > MAX_HELD_BYTES) json = undefined;
    const uncount = this.#count(webhook, 0);
    const size = json?.length ?? 0;
    const body = async (): Promise<string | undefined> => {
      const text = json ?? (await this.#ledger.get(id))?.result?.json;
      if (text === undefined) this.#failed(id, webhook, "its result has passed the ledger's retention", true);
      return text;
    };
    this.#delivering++;
    this.#heldBytes += size;
    await earlier;
    for (let retry = 1; ; retry++) {
      try {
        await this.#sender.post(webhook, body);
        break;
      } catch (error) {
        const gaveUp = retry > RETRIES || !worthRetrying(error);
        this.#failed(id, webhook, error, gaveUp);
        if (gaveUp) break;
        await sleep(100 * 2 ** Math.min(retry, 10));
      }
    }
    // If this fails, a sweep sends it again, which at-least-once allows.
    await this.#ledger.delivered(id).catch(() => {});
    uncount();
    this.#heldBytes -= size;
    this.#delivering--;
    this.#held.delete(id);
  }

  #failed(id: string, webhook: Webhook, error: unknown, gaveUp: boolean): void {
    this.#events.emit("webhookFailure", gaveUp);
    const message = `${gaveUp ? "Gave up on" : "Failed to send"} a webhook: ${messageOf(error)}`;
    log[gaveUp ? "error" : "warn"](message, { prediction_id: id, url: shownUrl(webhook.url) });
  }

  /** Takes up the final webhooks that an earlier server left, or that there was no room for. */
  async #sweep(): Promise<void> {
    const room = MAX_HELD - this.#delivering;
    const found = await this.#ledger.undelivered(this.#held, Math.max(room, 0)).catch(() => []);
    this.#overflowed = found.length >= room;
    for (const { id, webhook } of found.filter(({ id }) => !this.#held.has(id))) {
      this.#held.add(id);
      void this.#deliver(id, webhook);
    }
    setTimeout(() => this.#sweep(), SWEEP_MS).unref();
  }
}
