import { closeSync, openSync, readSync, rmSync, writeSync } from "node:fs";

/** What is known of one line of the inputs. All zero for a line with no row. */
export interface Entry {
  digest: string;
  /** Where its result is in the results file. A length of 0 means that it has none. */
  offset: number;
  length: number;
  /** Whether that result stands, so that the row need not run. */
  finished: boolean;
}

const ENTRY_BYTES = 20;

/** An entry per line, kept in a scratch file so that memory does not grow with the batch. */
export class LineIndex {
  readonly #file: number;

  constructor(path: string) {
    this.#file = openSync(path, "w+");
    // Without a name, it cannot be left behind.
    rmSync(path);
  }

  get(line: number): Entry {
    const bytes = Buffer.alloc(ENTRY_BYTES);
    readSync(this.#file, bytes, 0, ENTRY_BYTES, line * ENTRY_BYTES);
    return {
      digest: bytes.toString("hex", 0, 8),
      offset: bytes.readUIntLE(8, 6),
      length: bytes.readUIntLE(14, 5),
      finished: bytes[19] === 1,
    };
  }

  set(line: number, { digest, offset, length, finished }: Entry): void {
    const bytes = Buffer.alloc(ENTRY_BYTES);
    bytes.write(digest, 0, 8, "hex");
    bytes.writeUIntLE(offset, 8, 6);
    bytes.writeUIntLE(length, 14, 5);
    bytes[19] = Number(finished);
    writeSync(this.#file, bytes, 0, ENTRY_BYTES, line * ENTRY_BYTES);
  }

  close(): void {
    closeSync(this.#file);
  }
}
