// The server's log, on stderr: JSON lines, or plain text on a terminal.
import type { LogSource } from "./protocol/messages.ts";
import type { Settings } from "./settings.ts";
import { timestamp } from "./util/time.ts";

const RANKS = { trace: 0, debug: 0, info: 1, warn: 2, warning: 2, error: 3 } as const;
const FLUSH_MS = 100;
const MAX_UNWRITTEN = 8 * 1024 * 1024;

type Fields = Record<string, string | number | boolean | undefined>;

let threshold: number = RANKS.info;
let readable = true;
let pending = "";
let dropped = 0;

export function configureLog({ logLevel, logFormat }: Pick<Settings, "logLevel" | "logFormat">): void {
  threshold = RANKS[logLevel];
  readable = logFormat ? logFormat === "console" : process.stderr.isTTY === true;
  // A log that cannot be written must not stop predictions.
  process.stderr.on("error", () => {});
  process.on("exit", flushLog);
}

export function flushLog(): void {
  if (!pending) return;
  const text = pending;
  pending = "";
  if (process.stderr.writableLength > MAX_UNWRITTEN) {
    dropped += text.length;
    return;
  }
  process.stderr.write(text);
  if (dropped > 0) log.warn("Dropped log text because nothing was reading it", { characters: dropped });
  dropped = 0;
}

/** Lines are gathered for a moment, since a write per prediction would cost more than a small model does. */
function append(text: string): void {
  if (!pending) setTimeout(flushLog, FLUSH_MS).unref();
  pending += text;
}

function write(level: "debug" | "info" | "warn" | "error", message: string, fields: Fields = {}): void {
  if (RANKS[level] < threshold) return;
  if (readable) {
    const details = Object.entries(fields).map(([name, value]) => (value === undefined ? "" : ` ${name}=${value}`));
    append(`${timestamp().slice(11, 19)} ${level.toUpperCase().padEnd(5)} ${message}${details.join("")}\n`);
  } else {
    append(`${JSON.stringify({ time: timestamp(), level, message, ...fields })}\n`);
  }
  if (RANKS[level] >= RANKS.warn) flushLog();
}

export const log = {
  debug: (message: string, fields?: Fields): void => write("debug", message, fields),
  info: (message: string, fields?: Fields): void => write("info", message, fields),
  warn: (message: string, fields?: Fields): void => write("warn", message, fields),
  error: (message: string, fields?: Fields): void => write("error", message, fields),

  /** What the model printed. Readable logs pass it through at any level. */
  model(source: LogSource, text: string, predictionId?: string): void {
    if (readable) {
      // At once, so that it comes before the result that `cog predict` prints.
      pending += text;
      flushLog();
      return;
    }
    for (const line of text.split(/[\r\n]+/)) if (line) write("info", line, { source, prediction_id: predictionId });
  },
};
