import type { LogSource } from "../protocol/messages.ts";
import { redact } from "./secrets.ts";

const REDRAW_MS = 250;
const MAX_LINE = 64 * 1024;

interface OpenLine {
  text: string;
  /** The part of `text` that listeners have not been told. */
  untold: string;
  /** A carriage return came last, so the next text replaces the line. */
  returned: boolean;
  /** Listeners were told an earlier drawing of this line. */
  stale: boolean;
  toldAt: number;
}

const openLine = (): OpenLine => ({ text: "", untold: "", returned: false, stale: false, toldAt: 0 });

/** Cuts by UTF-8 size, dropping a character that the cut would split. */
const firstBytes = (text: string, size: number): string =>
  Buffer.from(text)
    .subarray(0, size)
    .toString()
    .replace(/\uFFFD$/, "");
const lastBytes = (text: string, size: number): string =>
  Buffer.from(text)
    .subarray(-size)
    .toString()
    .replace(/^\uFFFD+/, "");

/**
 * Collects logs as a terminal would show them: a progress bar leaves its last drawing only. Secrets are masked.
 * Past `maxBytes` the middle is cut, since the start says what ran and the end has the traceback.
 */
export class LogBuffer {
  /** From `secretForms`. While there are any, a line is held back until it is whole. */
  secrets: readonly string[] = [];
  readonly #maxBytes: number;
  readonly #lines = { stdout: openLine(), stderr: openLine() };
  #head: string | undefined;
  #tail = "";
  #totalBytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Adds text, and returns what to tell live listeners, which may be nothing. */
  write(source: LogSource, text: string): string {
    let told = "";
    for (const [, piece = "", end] of text.matchAll(/([^\r\n]*)([\r\n]|$)/g)) {
      const line = this.#lines[source];
      if (piece) {
        if (line.returned) {
          line.stale ||= line.untold.length < line.text.length;
          line.text = line.untold = "";
          line.returned = false;
        }
        line.text += piece;
        line.untold += piece;
      }
      if (end === "\r") line.returned = true;
      else if (end === "\n") told += this.#close(source, "\n");
    }
    const line = this.#lines[source];
    if (line.text.length > MAX_LINE) return told + this.#split(source);
    if (!line.untold || this.secrets.length > 0) return told;
    if (line.stale && Date.now() - line.toldAt < REDRAW_MS) return told;
    told += (line.stale ? "\r" : "") + line.untold;
    Object.assign(line, { untold: "", stale: false, toldAt: Date.now() });
    return told;
  }

  /** Closes an unfinished line, and returns what listeners have yet to be told of it. */
  end(source: LogSource): string {
    return this.#lines[source].text ? this.#close(source, "") : "";
  }

  text(): string {
    const open = this.secrets.length > 0 ? "" : this.#lines.stdout.text + this.#lines.stderr.text;
    if (this.#head === undefined) return this.#tail + open;
    const tail = lastBytes(this.#tail, Math.ceil(this.#maxBytes / 2));
    const cut = this.#totalBytes - Buffer.byteLength(this.#head) - Buffer.byteLength(tail);
    return `${this.#head}\n[${cut} bytes of logs cut here; COG_MAX_LOG_BYTES is ${this.#maxBytes}]\n${tail}${open}`;
  }

  #close(source: LogSource, ending: string): string {
    const line = this.#lines[source];
    this.#lines[source] = openLine();
    this.#keep(redact(line.text, this.secrets) + ending);
    return (line.stale ? "\r" : "") + redact(line.untold, this.secrets) + ending;
  }

  /** Closes a very long line early, but for an end that might be the start of a secret. */
  #split(source: LogSource): string {
    const line = this.#lines[source];
    const held = this.secrets[0]?.length ?? 0;
    if (held === 0) return this.#close(source, "");
    const masked = redact(line.text, this.secrets);
    line.text = line.untold = masked.slice(0, -held);
    const told = this.#close(source, "");
    this.#lines[source].text = this.#lines[source].untold = masked.slice(-held);
    return told;
  }

  #keep(text: string): void {
    this.#tail += text;
    this.#totalBytes += Buffer.byteLength(text);
    if (this.#totalBytes <= this.#maxBytes) return;
    this.#head ??= firstBytes(this.#tail, Math.floor(this.#maxBytes / 2));
    // Trimming only at twice the needed length keeps the cost linear.
    if (this.#tail.length > this.#maxBytes) this.#tail = lastBytes(this.#tail, Math.ceil(this.#maxBytes / 2));
  }
}
