import type { Prediction } from "./prediction.ts";

/** The server refused a request. */
export class ApiError extends Error {
  override readonly name = "ApiError";
  readonly status: number;
  /** The server's stable name for the error, such as `at_capacity`. */
  readonly errorId: string | undefined;
  /** For a 422, what is wrong with each input. */
  readonly fields: { field: string; message: string }[];
  readonly retryAfterMs: number | undefined;

  constructor(response: Response, text: string) {
    const body = errorBody(text);
    const details = Array.isArray(body.detail) ? body.detail : [];
    const fields = details.map(({ loc, msg }) => ({ field: String(loc?.at(-1)), message: msg }));
    const reason = fields.map(({ field, message }) => `${field}: ${message}`).join("; ") || body.error || text;
    super(`HTTP ${response.status}: ${String(reason).slice(0, 2000) || response.statusText}`);
    this.status = response.status;
    this.errorId = body.error_id;
    this.fields = fields;
    this.retryAfterMs = retryAfterMs(response.headers.get("retry-after"));
  }
}

/** The server could not be reached, or the connection broke. */
export class ConnectionError extends Error {
  override readonly name = "ConnectionError";

  constructor(url: string, cause: unknown) {
    // fetch says only "fetch failed", and keeps the reason one level down.
    const { message, code } = ((cause as Error).cause ?? cause) as { message?: string; code?: string };
    super(`No answer from ${new URL(url).origin}: ${message || code}`, { cause });
  }
}

/** The prediction failed or was canceled. */
export class PredictionError extends Error {
  override readonly name = "PredictionError";
  readonly prediction: Prediction;

  constructor(prediction: Prediction) {
    super(prediction.error || `Prediction ${prediction.id} was ${prediction.status}.`);
    this.prediction = prediction;
  }
}

function errorBody(text: string): { error?: string; error_id?: string; detail?: { loc?: unknown[]; msg: string }[] } {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** The header holds either seconds or a date. */
function retryAfterMs(header: string | null): number | undefined {
  if (!header) return undefined;
  const ms = /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}
