const BAR_WIDTH = 24;
const REDRAW_MS = 100;
/** A log file gets a line now and then instead of a bar. */
const LOG_EVERY_MS = 10_000;

export interface Counts {
  rows: number;
  succeeded: number;
  failed: number;
}

/** Shows the counts as they change. */
export class Progress {
  readonly #counts: Counts;
  readonly #before: number;
  readonly #since = Date.now();
  readonly #timer: NodeJS.Timeout;
  readonly #isTerminal = process.stderr.isTTY;

  constructor(counts: Counts) {
    this.#counts = counts;
    this.#before = counts.succeeded + counts.failed;
    this.#timer = setInterval(() => this.#draw(), this.#isTerminal ? REDRAW_MS : LOG_EVERY_MS);
  }

  /** Prints a line above the bar. */
  say(text: string): void {
    process.stderr.write(`${this.#isTerminal ? "\x1b[K" : ""}${text}\n`);
  }

  stop(): void {
    clearInterval(this.#timer);
    if (this.#isTerminal) process.stderr.write("\x1b[K");
  }

  #draw(): void {
    const text = progressText(this.#counts, this.#before, Date.now() - this.#since);
    // The cursor goes back to the start, so that the model's own logs replace the bar rather than follow it.
    if (this.#isTerminal) process.stderr.write(`\x1b[K${text.slice(0, (process.stderr.columns || 80) - 1)}\r`);
    else this.say(text);
  }
}

/** `before` rows were done by earlier runs, and say nothing about this one's speed. */
export function progressText({ rows, succeeded, failed }: Counts, before: number, elapsedMs: number): string {
  const done = succeeded + failed;
  const bar = "█".repeat(Math.min(BAR_WIDTH, Math.floor((BAR_WIDTH * done) / rows))).padEnd(BAR_WIDTH, "░");
  const perSecond = ((done - before) * 1000) / elapsedMs;
  const left = Math.ceil((rows - done) / perSecond);
  const time = left < 90 ? `${left} s` : left < 5400 ? `${Math.round(left / 60)} min` : `${(left / 3600).toFixed(1)} h`;
  const speed = perSecond > 0 && `${Number(perSecond.toPrecision(3))} rows/s  ${time} left`;
  return [bar, `${done}/${rows}`, failed > 0 && `${failed} failed`, speed].filter(Boolean).join("  ");
}
