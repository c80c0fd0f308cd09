import { ApiError, PredictionError } from "./errors.ts";
import { readEvents } from "./events.ts";
import { encodeFiles } from "./files.ts";
import { stringifyJson } from "./json.ts";
import { type Health, isFinished, type Prediction, type StreamEvent, type Succeeded } from "./prediction.ts";
import { sleep } from "./retry.ts";
import { type Call, Transport, type TransportOptions } from "./transport.ts";

export interface ClientOptions extends TransportOptions {
  /** With "train", the calls go to /trainings. */
  mode?: "predict" | "train";
  /** How long one request waits for a result before the client asks again. Default: 50. */
  waitSeconds?: number;
}

export interface WaitOptions {
  signal?: AbortSignal;
}

export interface PredictOptions extends WaitOptions {
  /** Your own id, such as that of a job, so that even a restart of your program cannot run it twice. */
  id?: string;
  context?: Record<string, string>;
  webhook?: string;
  webhookEvents?: ("start" | "output" | "logs" | "completed")[];
  /** The server uploads output files under this URL, instead of returning data URLs. */
  outputFilePrefix?: string;
}

const CANCEL_TIMEOUT_MS = 2000;
const POLL_INTERVAL_MS = 250;

/** Each prediction is a PUT to an id made here, so a request can be repeated without running the model again. */
export class Client<Input = Record<string, unknown>, Output = unknown> {
  readonly #transport: Transport;
  readonly #collection: string;
  // Proxies, and fetch itself, give up on a request that is silent for minutes.
  readonly #prefer: { prefer: string };

  constructor(options: ClientOptions) {
    this.#transport = new Transport(options);
    this.#collection = options.mode === "train" ? "/trainings" : "/predictions";
    this.#prefer = { prefer: `wait=${options.waitSeconds ?? 50}` };
  }

  /** Runs the model to the end. Throws PredictionError if it fails. Aborting the signal cancels it. */
  async predict(input: Input, options: PredictOptions = {}): Promise<Succeeded<Output>> {
    const { id, call } = await putCall(input, options);
    try {
      return await this.#finish(id, call);
    } catch (error) {
      if (options.signal?.aborted) await this.#abandon(id);
      throw error;
    }
  }

  /** Starts a prediction and returns at once. */
  async submit(input: Input, options: PredictOptions = {}): Promise<Prediction<Output>> {
    const { id, call } = await putCall(input, options);
    return this.#transport.json(this.#path(id), { ...call, headers: { prefer: "respond-async" } });
  }

  /** A prediction as it stands. */
  get(id: string, { signal }: WaitOptions = {}): Promise<Prediction<Output>> {
    return this.#transport.json(this.#path(id), { signal });
  }

  /** Waits for a prediction to end. Throws PredictionError if it fails. Aborting the signal leaves it running. */
  wait(id: string, { signal }: WaitOptions = {}): Promise<Succeeded<Output>> {
    return this.#finish(id, { signal });
  }

  /** Runs the model and yields its events. Throws PredictionError if it fails. Leaving early cancels it. */
  async *stream(input: Input, options: PredictOptions = {}): AsyncGenerator<StreamEvent<Output>> {
    const { id, call } = await putCall(input, options);
    let wanted = false;
    try {
      for await (const event of this.#events(id, call)) {
        wanted = event.type === "completed";
        yield event;
      }
    } catch (error) {
      wanted = !options.signal?.aborted;
      throw error;
    } finally {
      if (!wanted) await this.#abandon(id);
    }
  }

  /** The events of a prediction that was submitted earlier. Leaving early leaves it running. */
  follow(id: string, { signal }: WaitOptions = {}): AsyncGenerator<StreamEvent<Output>> {
    return this.#events(id, { signal });
  }

  /** Asks for a prediction to be canceled. False if it is unknown or has already ended. */
  async cancel(id: string, { signal }: WaitOptions = {}): Promise<boolean> {
    try {
      await this.#transport.json(`${this.#path(id)}/cancel`, { method: "POST", signal });
      return true;
    } catch (error) {
      if (error instanceof ApiError && error.status === 404) return false;
      throw error;
    }
  }

  /** The content of an output file. The key is sent only to this client's own server. */
  async download(url: string, { signal }: WaitOptions = {}): Promise<Blob> {
    const base = this.#transport.url;
    const response = url.startsWith(`${base}/`)
      ? await this.#transport.send(url.slice(base.length), { signal })
      : await fetch(url, { signal });
    if (!response.ok) throw new ApiError(response, await response.text());
    return response.blob();
  }

  health({ signal }: WaitOptions = {}): Promise<Health> {
    return this.#transport.json("/health-check", { signal });
  }

  /** The OpenAPI document, which is there as soon as the model has been imported. */
  schema({ signal }: WaitOptions = {}): Promise<Record<string, unknown>> {
    return this.#transport.json("/openapi.json?early", { signal });
  }

  /** Makes the call, then polls, which spares sending the input again. */
  async #finish(id: string, call: Call): Promise<Succeeded<Output>> {
    for (let next = call; ; next = { signal: call.signal }) {
      const asked = Date.now();
      const prediction = await this.#transport.json<Prediction>(this.#path(id), { ...next, headers: this.#prefer });
      if (isFinished(prediction)) return succeeded(prediction);
      await sleep(Math.max(0, asked + POLL_INTERVAL_MS - Date.now()), call.signal);
    }
  }

  async *#events(id: string, call: Call): AsyncGenerator<StreamEvent<Output>> {
    let prediction: Succeeded<Output> | undefined;
    let chunks = 0;
    try {
      for await (const { event, data } of readEvents(this.#transport, this.#path(id), call)) {
        if (event === "completed") prediction = succeeded(this.#transport.parse(data));
        else if (event !== "error")
          yield { type: event, ...this.#transport.parse<object>(data) } as StreamEvent<Output>;
        if (event === "output") chunks++;
      }
    } catch (error) {
      // Cog's own server streams only the models that are marked for it.
      if (!(error instanceof ApiError && error.status === 406)) throw error;
      prediction = await this.#finish(id, call);
    }
    // The `error` event says that we fell behind, not that the prediction failed.
    prediction ??= await this.wait(id, call);
    // Whatever the stream missed is in the result, so the caller still gets each chunk once.
    const output: unknown[] = Array.isArray(prediction.output) ? prediction.output : [];
    for (let index = chunks; index < output.length; index++) {
      yield { type: "output", chunk: output[index], index } as StreamEvent<Output>;
    }
    yield { type: "completed", prediction };
  }

  /** A PUT outlives its connection, so a caller that has gone must say so. It is not kept waiting long for that. */
  async #abandon(id: string): Promise<void> {
    const call = { method: "POST", signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS) };
    await this.#transport
      .send(`${this.#path(id)}/cancel`, call)
      .then((response) => response.text())
      .catch(() => {});
  }

  #path(id: string): string {
    return `${this.#collection}/${encodeURIComponent(id)}`;
  }
}

async function putCall(input: unknown, options: PredictOptions): Promise<{ id: string; call: Call }> {
  const body = stringifyJson({
    input: await encodeFiles(input),
    context: options.context,
    webhook: options.webhook,
    webhook_events_filter: options.webhookEvents,
    output_file_prefix: options.outputFilePrefix,
  });
  return { id: options.id ?? newId(), call: { method: "PUT", body, signal: options.signal } };
}

/** crypto.randomUUID would be shorter, but a page served over plain http does not have it. */
function newId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function succeeded<Output>(prediction: Prediction): Succeeded<Output> {
  if (prediction.status !== "succeeded") throw new PredictionError(prediction);
  return prediction as Succeeded<Output>;
}
