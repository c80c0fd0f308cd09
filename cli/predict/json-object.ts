import { ExactNumber, exactNumber, parseJson } from "../../sdk/client/json.ts";
import { UserError } from "../errors.ts";

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);
}

/** Parses a model's inputs, keeping numbers exact. `origin` names the text in an error. */
export function parseJsonObject(text: string, origin: string): Record<string, unknown> {
  const fix = 'Give an object with a key per input, such as {"prompt": "hello"}.';
  if (!text.trim()) throw new UserError(`${origin} is empty.`, { fix });
  let value: unknown;
  try {
    value = parseJson(text.trim(), exactNumber);
  } catch (error) {
    const { message } = error as Error;
    const position = /position (\d+)/.exec(message)?.[1];
    const before = text.slice(0, text.search(/\S/) + Number(position));
    const line = position && text.trim().includes("\n") ? ` on line ${before.split("\n").length}` : "";
    const reason = message.replace(/( in JSON)? at position.*/s, "").replace(/, \.{0,3}".*/s, "");
    throw new UserError(`${origin} is not valid JSON${line}: ${reason}.`, {
      fix: "JSON wants straight double quotes, and allows no comment and no comma before a closing bracket.",
      cause: error,
    });
  }
  if (!isRecord(value)) throw new UserError(`${origin} is not a JSON object.`, { fix });
  return value;
}
