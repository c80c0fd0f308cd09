import { ApiError, ConnectionError } from "./errors.ts";

export interface RetryOptions {
  /** How often a request is repeated after a network error or a 409, 429, 502, 503 or 504. Default: 10. */
  retries?: number;
  /** Repeat without limit while the server is merely busy (409 or 429). */
  waitWhenBusy?: boolean;
  /** Told of each retry before its pause. */
  onRetry?: (error: ApiError | ConnectionError, delayMs: number) => void;
}

const FIRST_DELAY_MS = 200;
const MAX_DELAY_MS = 10_000;

/** Counts the failures of one request, and pauses after each for longer than after the last. */
export class Backoff {
  readonly #options: RetryOptions;
  #pauses = 0;
  #failures = 0;

  constructor(options: RetryOptions) {
    this.#options = options;
  }

  /** Resolves when it is time to try again. Throws the error if it is final, or one too many. */
  async after(error: unknown, signal?: AbortSignal): Promise<void> {
    signal?.throwIfAborted();
    if (!isTransient(error)) throw error;
    const { retries = 10, waitWhenBusy, onRetry } = this.#options;
    if (!(waitWhenBusy && isBusy(error)) && this.#failures++ >= retries) throw error;
    const asked = error instanceof ApiError ? error.retryAfterMs : undefined;
    const step = Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** this.#pauses++);
    // Jitter keeps callers that were refused together from coming back together.
    const delayMs = Math.max(asked ?? 0, step / 2) + (Math.random() * step) / 2;
    onRetry?.(error, delayMs);
    await sleep(delayMs, signal);
  }
}

export function isBusy(error: unknown): boolean {
  return error instanceof ApiError && (error.status === 409 || error.status === 429);
}

function isTransient(error: unknown): error is ApiError | ConnectionError {
  if (!(error instanceof ApiError)) return error instanceof ConnectionError;
  if (error.errorId === "setup_failed" || error.errorId === "defunct") return false;
  return isBusy(error) || [502, 503, 504].includes(error.status);
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = () => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, ms);
    signal?.addEventListener("abort", abort, { once: true });
  });
}
