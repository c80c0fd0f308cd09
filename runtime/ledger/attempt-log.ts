import { closeSync, ftruncateSync, openSync, readFileSync, writeSync } from "node:fs";

/**
 * How many times each unfinished prediction has begun. An attempt must be on record before its slot can start, and a
 * transaction for each would leave the slot idle for as long as a small model runs. So it is one line, `count id`,
 * appended to this file, which survives a killed process. `fold` then moves the counts to the database.
 */
export class AttemptLog {
  readonly #counts: Map<string, number>;
  readonly #descriptor: number;
  #unfolded = true;

  /** `stored` has the database's count for every unfinished prediction. */
  constructor(path: string, stored: Map<string, number>) {
    this.#descriptor = openSync(path, "a+", 0o600);
    for (const [, count, id = ""] of readFileSync(this.#descriptor, "utf8").matchAll(/(\d+) ([^\n]+)\n/g)) {
      const known = stored.get(id);
      if (known !== undefined) stored.set(id, Math.max(known, Number(count)));
    }
    this.#counts = new Map([...stored].filter(([, count]) => count > 0));
  }

  count(id: string): number {
    return this.#counts.get(id) ?? 0;
  }

  add(id: string): void {
    const count = this.count(id) + 1;
    // The first line break closes a line that a full disk cut short.
    const line = Buffer.from(`\n${count} ${id}\n`);
    if (writeSync(this.#descriptor, line) < line.length) throw new Error("the disk is full");
    this.#counts.set(id, count);
    this.#unfolded = true;
  }

  forget(id: string): void {
    this.#counts.delete(id);
  }

  /** Passes every count to `store`, and empties the file. */
  fold(store: (id: string, count: number) => void): void {
    if (!this.#unfolded) return;
    for (const [id, count] of this.#counts) store(id, count);
    ftruncateSync(this.#descriptor);
    this.#unfolded = false;
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}
