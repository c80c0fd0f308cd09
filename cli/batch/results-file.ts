import {
  appendFileSync,
  closeSync,
  createReadStream,
  createWriteStream,
  ftruncateSync,
  openSync,
  readSync,
} from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { stringifyJson } from "../../sdk/client/json.ts";
import { UserError } from "../errors.ts";
import { LineIndex } from "./line-index.ts";
import { digestOf, type Row } from "./row.ts";
import type { RowSource } from "./row-source.ts";

const VERSION = 1;
const RECORD_START = `{"version":${VERSION},"line":`;

export interface Result {
  /** An invalid row never reached the model, and is looked at again by each run. */
  status: "succeeded" | "failed" | "invalid";
  input: unknown;
  output?: unknown;
  error?: string;
  metrics?: unknown;
}

/** The results, which are also the record of what need not run again. Each is appended the moment it is known. */
export class ResultsFile {
  /** How many rows the inputs have, and how many of them are settled, by this run or an earlier one. */
  readonly counts = { rows: 0, succeeded: 0, failed: 0 };
  readonly #path: string;
  readonly #file: number;
  readonly #index: LineIndex;
  #size = 0;
  #lastRow = 0;
  #lastResult = 0;
  #tidy = true;

  static async open(path: string, source: RowSource, retryFailed: boolean): Promise<ResultsFile> {
    const results = new ResultsFile(path);
    for await (const row of source.rows()) {
      results.#index.set(row.line, { digest: digestOf(row), offset: 0, length: 0, finished: false });
      results.#lastRow = row.line;
      results.counts.rows++;
    }
    await results.#resume(source.path, retryFailed);
    return results;
  }

  private constructor(path: string) {
    this.#path = path;
    this.#file = openSync(path, "a+");
    this.#index = new LineIndex(`${path}.index`);
  }

  isFinished({ line }: Row): boolean {
    return this.#index.get(line).finished;
  }

  append(row: Row, { status, ...rest }: Result): void {
    const digest = digestOf(row);
    const text = Buffer.from(`${stringifyJson({ version: VERSION, line: row.line, status, ...rest, digest })}\n`);
    appendFileSync(this.#file, text);
    this.#note(row.line, digest, text.length, true);
    this.counts[status === "succeeded" ? status : "failed"]++;
  }

  /** Leaves one result per row, in the order of the inputs. */
  async close(): Promise<void> {
    const sorted = `${this.#path}.sorting`;
    try {
      if (!this.#tidy) await pipeline(this.#inOrder(), createWriteStream(sorted, { flush: true }));
      closeSync(this.#file);
      if (!this.#tidy) await rename(sorted, this.#path);
    } finally {
      this.#index.close();
      await rm(sorted, { force: true });
    }
  }

  *#inOrder(): Generator<Buffer> {
    for (let line = 1; line <= this.#lastRow; line++) {
      const { offset, length } = this.#index.get(line);
      if (length === 0) continue;
      const bytes = Buffer.allocUnsafe(length);
      readSync(this.#file, bytes, 0, length, offset);
      yield bytes;
    }
  }

  #note(line: number, digest: string, length: number, finished: boolean): void {
    this.#index.set(line, { digest, offset: this.#size, length, finished });
    this.#size += length;
    if (line <= this.#lastResult) this.#tidy = false;
    this.#lastResult = line;
    this.#lastRow = Math.max(this.#lastRow, line);
  }

  async #resume(inputs: string, retryFailed: boolean): Promise<void> {
    const fix = "Give -o another name, or delete that file to start again.";
    const foreign = () => new UserError(`${this.#path} exists, and does not hold the results of a batch.`, { fix });
    for await (const bytes of byteLines(this.#path)) {
      const text = bytes.toString();
      if (!text.endsWith("\n")) {
        // A run that was killed may have written half a line.
        if (!RECORD_START.startsWith(text.slice(0, RECORD_START.length))) throw foreign();
        ftruncateSync(this.#file, this.#size);
        break;
      }
      const record = parseRecord(text);
      if (!record) throw foreign();
      const { line, status, digest } = record;
      const entry = this.#index.get(line);
      if (entry.digest === digest) {
        const finished = status === "succeeded" || (status === "failed" && !retryFailed);
        // A run that was killed while retrying leaves a row's old failure before its new result.
        if (entry.finished) this.counts.failed--;
        if (finished) this.counts[status]++;
        this.#note(line, digest, bytes.length, finished);
      } else if (status === "succeeded") {
        throw new UserError(`${this.#path} has a result for ${inputs}:${line}, and that row has changed since.`, {
          fix,
        });
      } else {
        // The row was mended, so its failure goes.
        this.#size += bytes.length;
        this.#tidy = false;
      }
    }
  }
}

function parseRecord(text: string): { line: number; status: Result["status"]; digest: string } | undefined {
  try {
    const record = JSON.parse(text);
    return record.version === VERSION && Number.isSafeInteger(record.line) && record.line > 0 ? record : undefined;
  } catch {
    return undefined;
  }
}

/** Lines with their endings, as bytes, since the index counts in those. */
async function* byteLines(path: string): AsyncGenerator<Buffer> {
  const pieces: Buffer[] = [];
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    let start = 0;
    for (let end = chunk.indexOf("\n"); end !== -1; end = chunk.indexOf("\n", start)) {
      yield Buffer.concat([...pieces.splice(0), chunk.subarray(start, end + 1)]);
      start = end + 1;
    }
    if (start < chunk.length) pieces.push(chunk.subarray(start));
  }
  if (pieces.length > 0) yield Buffer.concat(pieces);
}
