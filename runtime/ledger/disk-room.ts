import { statfsSync } from "node:fs";

/** New work is refused with less than this free, so that accepted work has room for its results. */
const RESERVE_BYTES = 64 * 1024 * 1024;

/** Whether the ledger's disk has room for more. The disk is asked only when an estimate runs out. */
export class DiskRoom {
  trouble: string | undefined;
  readonly #folder: string;
  readonly #reusableBytes: () => number;
  #estimate = 0;

  /** `reusableBytes` is room inside the ledger's own file, which the disk counts as used. */
  constructor(folder: string, reusableBytes: () => number) {
    this.#folder = folder;
    this.#reusableBytes = reusableBytes;
    this.check();
  }

  /** A row is written twice, to the log and to the file. */
  take(rowBytes: number): boolean {
    const needed = 2 * rowBytes + 16_384;
    this.#estimate -= needed;
    return this.#estimate > 0 || this.check(needed);
  }

  check(needed = 0): boolean {
    const { bavail, blocks, bsize } = statfsSync(this.#folder);
    let spare = bavail * bsize - Math.min(RESERVE_BYTES, (blocks * bsize) / 4);
    if (spare <= needed) spare += this.#reusableBytes();
    this.trouble = spare > 0 ? undefined : `the disk of ${this.#folder} is full`;
    this.#estimate = Math.min(spare - needed, RESERVE_BYTES / 16);
    return spare > needed;
  }

  refuse(): never {
    throw new Error(this.trouble ?? `the disk of ${this.#folder} has no room for it`);
  }
}
