import { inspect, types } from "node:util";

/** A fault that the worker found in a model or its values. The message says it all, so it is shown with no stack. */
export class Misuse extends Error {}

// Bundling puts this code in the worker's folder, or in chunks/ below it.
const OUR_FOLDER = import.meta.url.replace(/(chunks\/)?[^/]*$/, "");

export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** `Type: text`, for anything that can be thrown. */
export function summary(error: unknown): string {
  if (!isError(error)) return `Error: ${typeof error === "string" ? error : inspect(error)}`;
  // Most subclasses leave `name` alone.
  const name = error.name === "Error" && !(error instanceof Misuse) ? error.constructor.name || "Error" : error.name;
  return error.message ? `${name}: ${error.message}` : name;
}

/** The error as Node would print it, with its causes, less the frames of the worker and of Node itself. */
export function traceback(error: unknown): string {
  if (!isError(error) || error instanceof Misuse) return `${summary(error)}\n`;
  // The last frame's line may also open the list of the error's properties.
  const text = inspect(error).replace(/\n +at (.*?)( \{|,)?$/gm, (line, frame: string, tail = "") =>
    frame.includes(OUR_FOLDER) || /(^|[( ])node:/.test(frame) ? tail : line,
  );
  return `${text.replace(/\n +\.{3} \d+ lines matching cause stack trace \.{3}$/gm, "")}\n`;
}
