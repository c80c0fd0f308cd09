// The page's calls. They also suit Replicate's Cog, which streams only some models and keeps no predictions.
import { ApiError, ConnectionError } from "../../../sdk/client/errors.ts";
import { readEvents } from "../../../sdk/client/events.ts";
import { encodeFiles } from "../../../sdk/client/files.ts";
import { stringifyJson } from "../../../sdk/client/json.ts";
import { type Health, isFinished, type Prediction } from "../../../sdk/client/prediction.ts";
import { type Call, Transport } from "../../../sdk/client/transport.ts";
import type { JsonSchema } from "../../protocol/messages.ts";
import { inlined, type OpenApiDocument } from "../../schema/components.ts";

export type Input = Record<string, unknown>;
type Setup = { status: string; logs?: string; completed_at?: string };
export type ServerHealth = Pick<Health, "status" | "user_healthcheck_error"> & {
  setup?: Setup;
  reload?: Setup;
  reloads?: number;
};

export interface Model {
  input: JsonSchema;
  output: JsonSchema;
  collection: "/predictions" | "/trainings";
}

export type Update =
  | { type: "start" }
  | { type: "output"; chunk: unknown }
  | { type: "log"; data: string }
  | { type: "metric"; name: string; value: unknown; mode: string }
  | { type: "completed"; prediction: Prediction };

const KEY_STORE = "cogwheel-key/1";
const KEY = /^[ -~]+$/;

export class Api {
  /** Where other programs reach the model. Under `cog playground` that is not the page's own address. */
  serverUrl = new URL(".", location.href).href.replace(/\/$/, "");

  get key(): string | undefined {
    return sessionStorage.getItem(KEY_STORE) ?? undefined;
  }

  /** False for a key that no header could carry. */
  useKey(key: string): boolean {
    if (KEY.test(key)) sessionStorage.setItem(KEY_STORE, key);
    return KEY.test(key);
  }

  /** A person is watching, so a refusal is shown at once and not tried again. */
  #transport(retries = 0): Transport {
    const send = (url: string, init: RequestInit) => fetch(url, init);
    return new Transport({
      url: new URL(".", location.href),
      apiKey: this.key,
      retries,
      exactNumbers: true,
      fetch: send,
    });
  }

  async health(): Promise<ServerHealth> {
    const response = await this.#transport().send("/health-check", { signal: AbortSignal.timeout(15_000) });
    this.serverUrl = response.headers.get("x-cog-target") ?? this.serverUrl;
    return response.json();
  }

  async model(): Promise<Model> {
    const document = await this.#transport().json<OpenApiDocument>("/openapi.json?early");
    const prefix = document.components?.schemas?.Input ? "" : "Training";
    return {
      input: inlined(document, `${prefix}Input`),
      output: inlined(document, `${prefix}Output`),
      collection: prefix ? "/trainings" : "/predictions",
    };
  }

  async recent({ collection }: Model, limit: number): Promise<Prediction[]> {
    return (await this.#transport().json<{ results: Prediction[] }>(`${collection}?limit=${limit}`)).results;
  }

  async cancel({ collection }: Model, id: string): Promise<void> {
    await this.#transport().send(`${collection}/${encodeURIComponent(id)}/cancel`, { method: "POST" });
  }

  /** Runs a prediction, or without `input` follows one that exists. The last update is `completed`. */
  async *updates({ collection }: Model, id: string, input?: Input): AsyncGenerator<Update> {
    const path = `${collection}/${encodeURIComponent(id)}`;
    const call: Call = input ? { method: "PUT", body: stringifyJson({ input: await encodeFiles(input) }) } : {};
    const transport = this.#transport();
    let accepted = !input;
    try {
      for await (const { event, data } of readEvents(transport, path, call)) {
        accepted = true;
        if (event === "completed") return yield { type: event, prediction: transport.parse(data) };
        if (event !== "error") yield { ...transport.parse<object>(data), type: event } as Update;
      }
    } catch (error) {
      if (error instanceof ApiError && error.status === 406) {
        yield { type: "start" };
        return yield { type: "completed", prediction: await transport.json(path, call) };
      }
      if (!(accepted && error instanceof ConnectionError)) throw error;
    }
    // The stream broke or fell behind, but the prediction goes on.
    for (;;) {
      const prediction = await this.#transport(5).json<Prediction>(path, { headers: { prefer: "wait=30" } });
      if (isFinished(prediction)) return yield { type: "completed", prediction };
    }
  }
}
