/** Why a request was refused, with its HTTP status. docs/http-api.md lists every id. */
export const REFUSALS = {
  invalid_json: 400,
  json_too_deep: 400,
  unauthorized: 401,
  origin_refused: 403,
  not_found: 404,
  method_not_allowed: 405,
  client_timeout: 408,
  at_capacity: 409,
  body_too_large: 413,
  unsupported_media_type: 415,
  invalid_request: 422,
  invalid_input: 422,
  id_conflict: 422,
  queue_full: 429,
  queue_timeout: 429,
  too_many_readers: 429,
  internal_error: 500,
  not_ready: 503,
  setup_failed: 503,
  defunct: 503,
  shutting_down: 503,
  storage_unavailable: 503,
} as const;

export type RefusalId = keyof typeof REFUSALS;

/** Why an accepted prediction failed. docs/http-api.md lists every id. */
export const FAILURES = [
  "model_error",
  "invalid_input",
  "download_failed",
  "upload_failed",
  "output_too_large",
  "predict_timeout",
  "worker_crashed",
  "worker_replaced",
  "attempts_exhausted",
  "defunct",
  "shutting_down",
  "internal_error",
] as const;

export type FailureId = (typeof FAILURES)[number];

export interface Detail {
  loc: string[];
  msg: string;
  type: string;
}

/** A request that is turned away. Each front door writes it in its own API's shape. */
export class Refusal extends Error {
  readonly id: RefusalId;
  readonly detail: Detail[] | undefined;

  constructor(id: RefusalId, message: string, detail?: Detail[]) {
    // A busy server refuses thousands a second, and no one reads their stacks.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = stackTraceLimit;
    this.id = id;
    this.detail = detail;
  }

  /** A 422 for one field of the request. */
  static field(name: string, msg: string, id: RefusalId = "invalid_request"): Refusal {
    return new Refusal(id, `${name}: ${msg}`, [{ loc: ["body", name], msg, type: "value_error" }]);
  }

  get status(): number {
    return REFUSALS[this.id];
  }

  /** Whether the same request may succeed in a moment. */
  get temporary(): boolean {
    return [409, 429, 503].includes(this.status) && this.id !== "setup_failed" && this.id !== "defunct";
  }
}

/** Ends the prediction that it is thrown for. */
export class Failure extends Error {
  readonly id: FailureId;

  constructor(id: FailureId, message: string) {
    super(message);
    this.id = id;
  }
}

export function outputTooLarge(limit: number): Failure {
  const fix = "Return files and set --upload-url or output_file_prefix, or raise the limit.";
  return new Failure("output_too_large", `The output is larger than COG_MAX_OUTPUT_BYTES (${limit}). ${fix}`);
}

/** Stops the server from starting. The message names the cause and the fix. */
export class StartupError extends Error {}

export function messageOf(error: unknown): string {
  // A connection that was refused at several addresses is an AggregateError with no message of its own.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
