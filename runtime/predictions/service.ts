import { randomUUID } from "node:crypto";
import { messageOf, Refusal } from "../errors.ts";
import { sameValue } from "../json/text.ts";
import type { Ledger } from "../ledger/ledger.ts";
import type { Method } from "../protocol/messages.ts";
import type { ModelSchema } from "../schema/model-schema.ts";
import type { Settings } from "../settings.ts";
import type { Supervisor } from "../supervisor/supervisor.ts";
import { within } from "../util/async.ts";
import type { Job } from "./job.ts";
import { type Listener, Prediction } from "./prediction.ts";
import type { Accepted, Queue } from "./queue.ts";

/** The queue of a batched model or of a fleet, neither of which could work without one. */
const IMPLIED_QUEUE_SIZE = 1024;
const ID = /^[^\p{Cc}\p{Cs}]{1,128}$/u;

export interface PredictionRequest
  extends Pick<Job, "method" | "context" | "webhook" | "uploadUrl" | "trace" | "meta"> {
  id?: string;
  /** The input, parsed, and as the JSON text that it came in. */
  input: unknown;
  inputText: string;
  /** The caller's API has no answer for "busy", so it is queued unless `queue_size` says otherwise. */
  patient?: boolean;
}

interface Parts {
  settings: Settings;
  supervisor: Supervisor;
  ledger: Ledger;
  queue: Queue;
  schema(): ModelSchema | undefined;
}

export const newId = (prefix: string): string => prefix + randomUUID().replaceAll("-", "");

/** What every front door calls. It throws `Refusal`. */
export class PredictionService {
  readonly #parts: Parts;
  #draining = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** The model's schema, from when it is imported. */
  get schema(): ModelSchema | undefined {
    return this.#parts.schema();
  }

  get queueSize(): number {
    const { settings, supervisor } = this.#parts;
    return settings.queueSize ?? (supervisor.model?.batch || settings.redisUrl ? IMPLIED_QUEUE_SIZE : 0);
  }

  get queueDepth(): number {
    return this.#parts.queue.depth;
  }

  /** Why no new prediction would be accepted, however much room there is. */
  get unavailable(): Refusal | undefined {
    const { supervisor, ledger } = this.#parts;
    if (this.#draining) return new Refusal("shutting_down", "The server is shutting down.");
    if (ledger.trouble) return new Refusal("storage_unavailable", `Predictions cannot be stored: ${ledger.trouble}.`);
    if (supervisor.serving && (supervisor.pool.total > 0 || this.queueSize > 0)) return undefined;
    if (supervisor.health === "DEFUNCT") return new Refusal("defunct", `${supervisor.error}. Restart the server.`);
    return supervisor.health === "SETUP_FAILED"
      ? new Refusal("setup_failed", "Setup has not finished yet. It failed: /health-check has its logs.")
      : new Refusal("not_ready", "Setup has not finished yet. Try again when /health-check says READY.");
  }

  /** Accepts a prediction, or joins the one that has its id. */
  async create(request: PredictionRequest): Promise<Accepted> {
    const { queue, settings } = this.#parts;
    const { schema, unavailable } = this;
    const { id, context, webhook, uploadUrl, trace, meta } = request;
    // Dots alone would name another folder in an upload URL.
    if (id !== undefined && (!ID.test(id) || id === "." || id === "..")) {
      throw Refusal.field("id", "must be 1 to 128 characters, with no control characters");
    }
    if (!schema) throw unavailable;
    const method = schema.resolve(request.method, settings.mode);
    const { input, echo, secrets } = schema[method].admit(request.input, request.inputText);
    const job: Job = {
      id: id ?? newId("pred_"),
      method,
      createdAt: Date.now(),
      input,
      echo,
      secrets,
      context,
      webhook,
      uploadUrl,
      trace,
      meta,
    };

    const size = request.patient ? (settings.queueSize ?? IMPLIED_QUEUE_SIZE) : this.queueSize;
    const accepted = unavailable ? await this.#join(id, unavailable) : await queue.accept(job, size);
    const { prediction, created } = accepted;
    if (created) return accepted;
    if (prediction.job.method !== method || !sameValue(prediction.job.echo, echo)) {
      throw Refusal.field("id", "a prediction with this ID and a different input exists; use a new ID", "id_conflict");
    }
    prediction.acknowledged = true;
    return accepted;
  }

  async find(id: string): Promise<Prediction | undefined> {
    return ID.test(id) ? this.#read(this.#parts.queue.find(id)) : undefined;
  }

  /** Prediction objects, newest first. */
  async list(asked: Method, limit: number, cursor?: number): Promise<{ predictions: Prediction[]; next?: number }> {
    const { ledger, queue, settings } = this.#parts;
    const method = this.schema?.resolve(asked, settings.mode) ?? asked;
    const { entries, next } = await this.#read(ledger.list(method, limit, cursor));
    const predictions = entries.map((entry) => {
      if (entry.result) return queue.peek(entry.result.id) ?? Prediction.from(entry.result, settings);
      const elsewhere = new Prediction(entry.job, settings);
      if (entry.startedAt) elsewhere.start(entry.startedAt);
      return queue.peek(entry.job.id) ?? elsewhere;
    });
    return { predictions, next };
  }

  /** Asks a prediction to stop. It does nothing to one that has ended. */
  async cancel(prediction: Prediction): Promise<void> {
    if (!prediction.ended) await this.#read(this.#parts.queue.cancel(prediction));
  }

  /** Waits for the result, for a caller who takes no other answer. One that waits too long for a slot is refused. */
  async result(prediction: Prediction): Promise<void> {
    const { queue, settings } = this.#parts;
    const unfollow = queue.follow(prediction);
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise((resolve, reject) => {
        void prediction.done.then(resolve);
        if (prediction.status !== "starting" || settings.queueTimeoutMs === 0) return;
        timer = setTimeout(() => this.#expire(prediction).catch(reject), settings.queueTimeoutMs);
      });
    } finally {
      clearTimeout(timer);
      unfollow();
    }
    if (prediction.refusal) throw prediction.refusal;
  }

  /** Waits for the result, or for `ms`, for a caller who can come back for it. */
  wait(prediction: Prediction, ms: number): Promise<void> {
    prediction.acknowledged = true;
    return this.poll(prediction, ms);
  }

  /** The same for an onlooker, who has no say in whether the prediction is kept. */
  async poll(prediction: Prediction, ms: number): Promise<void> {
    if (ms <= 0 || prediction.ended) return;
    const unfollow = this.#parts.queue.follow(prediction);
    await within(ms, prediction.done);
    unfollow();
  }

  /** Listens for a prediction's events from now on. Returns a function that stops listening. */
  subscribe(prediction: Prediction, listener: Listener): () => void {
    const unsubscribe = prediction.subscribe(listener);
    const unfollow = this.#parts.queue.follow(prediction);
    return () => {
      unsubscribe();
      unfollow();
    };
  }

  /** Accepts nothing new from now on. */
  drain(): void {
    this.#draining = true;
    this.#parts.queue.drain();
  }

  async #expire(prediction: Prediction): Promise<void> {
    const { queue, settings } = this.#parts;
    if (prediction.status !== "starting" || prediction.outcome || prediction.ended) return;
    const waited = `No slot came free in ${settings.queueTimeoutMs / 1000} seconds`;
    if (prediction.acknowledged) throw new Refusal("queue_timeout", `${waited}. ${prediction.id} is still queued.`);
    await this.#read(
      queue.withdraw(prediction, new Refusal("queue_timeout", `${waited}, so it was not run. Try again.`)),
    );
  }

  /** A server that takes nothing new still answers for the ids that it has. */
  async #join(id: string | undefined, refusal: Refusal): Promise<Accepted> {
    const prediction = id === undefined ? undefined : await this.find(id);
    if (!prediction) throw refusal;
    return { prediction, created: false };
  }

  #read<T>(reading: Promise<T>): Promise<T> {
    return reading.catch((error) => {
      throw error instanceof Refusal
        ? error
        : new Refusal("storage_unavailable", `Cannot reach the ledger: ${messageOf(error)}.`);
    });
  }
}
