import { asRefusal, jsonText, refusalHeaders } from "../../http/replies.ts";

/** An error that only this API has, or a prediction that did not succeed. */
export class OpenAiError extends Error {
  readonly status: number;
  readonly id: string;
  readonly param: string | undefined;

  constructor(status: number, id: string, message: string, param?: string) {
    super(message);
    this.status = status;
    this.id = id;
    this.param = param;
  }
}

export const invalid = (param: string, problem: string): OpenAiError =>
  new OpenAiError(400, "invalid_request", `${param}: ${problem}.`, param);

export const unsupported = (param: string, why: string): OpenAiError =>
  new OpenAiError(400, "unsupported_parameter", `"${param}" is not supported: ${why}.`, param);

/** OpenAI's clients expect 400 for bad input, and 429 from a busy server. */
const STATUSES: Record<number, number> = { 409: 429, 422: 400 };
const TYPES: Record<number, string> = { 401: "authentication_error", 403: "permission_error", 429: "rate_limit_error" };

export function asOpenAiError(error: unknown): OpenAiError {
  if (error instanceof OpenAiError) return error;
  const { status, id, message, detail } = asRefusal(error);
  return new OpenAiError(STATUSES[status] ?? status, id, message, detail?.[0]?.loc.at(-1));
}

export function errorBody({ status, id, message, param }: OpenAiError): { error: Record<string, unknown> } {
  const type = TYPES[status] ?? (status < 500 ? "invalid_request_error" : "server_error");
  return { error: { message, type, param: param ?? null, code: id, error_id: id, status } };
}

export function openAiErrorReply(error: unknown): Response {
  const refusal = error instanceof OpenAiError ? undefined : asRefusal(error);
  const shown = asOpenAiError(refusal ?? error);
  // The clients repeat any 5xx unless told not to, which would run a failing model three times.
  const headers = { ...(refusal && refusalHeaders(refusal)), "x-should-retry": `${refusal?.temporary ?? false}` };
  return jsonText(JSON.stringify(errorBody(shown)), shown.status, headers);
}
