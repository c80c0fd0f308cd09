import { ApiError, ConnectionError } from "./errors.ts";
import { spendFirstRequest } from "./first-request.ts";
import { exactNumber, parseJson } from "./json.ts";
import { Backoff, type RetryOptions } from "./retry.ts";

export interface TransportOptions extends RetryOptions {
  /** The server's address, such as `http://localhost:8393`. */
  url: string | URL;
  /** Sent as `Authorization: Bearer`. */
  apiKey?: string;
  headers?: Record<string, string>;
  /** Read `1.0` and very large integers as ExactNumber. By default they are a number and a bigint. */
  exactNumbers?: boolean;
  fetch?: (url: string, init: Call) => Promise<Response>;
}

export interface Call {
  method?: string;
  headers?: Record<string, string>;
  /** JSON text. */
  body?: string;
  signal?: AbortSignal;
}

/** Requests to one server, with its key, its errors and retries. */
export class Transport {
  readonly url: string;
  readonly #options: TransportOptions;

  constructor(options: TransportOptions) {
    if (!/^https?:\/\//i.test(String(options.url))) {
      throw new TypeError(`The url must start with http:// or https://, but is "${options.url}".`);
    }
    this.url = new URL(options.url).href.replace(/\/+$/, "");
    this.#options = options;
  }

  /** One try. Throws ApiError for a refusal and ConnectionError for no answer. */
  async send(path: string, call: Call = {}): Promise<Response> {
    const { apiKey, fetch: send = fetch } = this.#options;
    const headers = {
      ...(apiKey && { authorization: `Bearer ${apiKey}` }),
      ...(call.body !== undefined && { "content-type": "application/json" }),
      ...this.#options.headers,
      ...call.headers,
    };
    if (send === fetch) await spendFirstRequest(this.url);
    const response = await this.onWire(send(this.url + path, { ...call, headers }), call.signal);
    if (response.ok) return response;
    throw new ApiError(response, await this.onWire(response.text(), call.signal));
  }

  /** Sends a request that is safe to repeat until its whole answer has arrived. */
  async json<Body>(path: string, call: Call = {}): Promise<Body> {
    const backoff = this.backoff();
    for (;;) {
      try {
        const response = await this.send(path, call);
        return this.parse(await this.onWire(response.text(), call.signal));
      } catch (error) {
        await backoff.after(error, call.signal);
      }
    }
  }

  parse<Body>(text: string): Body {
    return parseJson(text, this.#options.exactNumbers ? exactNumber : undefined) as Body;
  }

  backoff(): Backoff {
    return new Backoff(this.#options);
  }

  /** Marks a failure of this step as the network's, unless the caller gave up. */
  async onWire<Result>(step: Promise<Result>, signal?: AbortSignal): Promise<Result> {
    try {
      return await step;
    } catch (error) {
      signal?.throwIfAborted();
      throw new ConnectionError(this.url, error);
    }
  }
}
