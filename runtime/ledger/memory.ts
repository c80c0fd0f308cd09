import { log } from "../log.ts";
import type { Job, Result, Webhook } from "../predictions/job.ts";
import type { Method } from "../protocol/messages.ts";
import { Fifo } from "../util/fifo.ts";
import {
  type Entry,
  finalWebhook,
  type Ledger,
  type Page,
  paged,
  type Retention,
  type StoredFile,
  type Undelivered,
  type Unfinished,
} from "./ledger.ts";

interface Row {
  seq: number;
  pending: Unfinished | undefined;
  result: Result | undefined;
}

/** A result or a file, in the order in which they will be forgotten. */
interface Kept {
  id: string;
  isFile: boolean;
  at: number;
  bytes: number;
}

const entryOf = (row: Row): Entry => row.pending ?? { result: row.result as Result };

/** The default ledger. It is lost with the process. */
export class MemoryLedger implements Ledger {
  readonly durable = false;
  readonly trouble = undefined;
  readonly #retention: Retention;
  readonly #rows = new Map<string, Row>();
  readonly #files = new Map<string, StoredFile>();
  readonly #webhooks = new Map<string, Webhook>();
  readonly #kept = new Fifo<Kept>();
  readonly #sweeper: NodeJS.Timeout;
  #bytes = 0;
  #seq = 0;

  constructor(retention: Retention) {
    this.#retention = retention;
    this.#sweeper = setInterval(() => this.#trim(Date.now()), 1000).unref();
  }

  async insert(job: Job): Promise<Entry | undefined> {
    const row = this.#rows.get(job.id);
    if (row) return entryOf(row);
    this.#rows.set(job.id, { seq: ++this.#seq, pending: { job, attempts: 0, canceled: false }, result: undefined });
    return undefined;
  }

  async begin(id: string): Promise<void> {
    const pending = this.#rows.get(id)?.pending;
    if (pending) pending.attempts++;
  }

  async requestCancel(id: string): Promise<void> {
    const pending = this.#rows.get(id)?.pending;
    if (pending) pending.canceled = true;
  }

  async finish(job: Job, result: Result): Promise<boolean> {
    const row = this.#rows.get(job.id);
    if (!row?.pending) return false;
    row.pending = undefined;
    row.result = result;
    const webhook = finalWebhook(job);
    if (webhook) this.#webhooks.set(job.id, webhook);
    // Measuring also makes V8 copy the text into one piece, which lets go of the request that it was sliced from.
    this.#keep(job.id, false, Buffer.byteLength(result.json) + (result.meta ? JSON.stringify(result.meta).length : 0));
    return true;
  }

  async withdraw(id: string): Promise<boolean> {
    return this.#rows.get(id)?.pending?.attempts === 0 && this.#rows.delete(id);
  }

  async get(id: string): Promise<Entry | undefined> {
    const row = this.#rows.get(id);
    return row && entryOf(row);
  }

  async list(method: Method, limit: number, cursor = Number.POSITIVE_INFINITY): Promise<Page> {
    const rows = [...this.#rows.values()].filter(
      (row) => row.seq < cursor && (row.pending?.job ?? row.result)?.method === method,
    );
    return paged(
      rows
        .slice(-limit - 1)
        .map((row): [number, Entry] => [row.seq, entryOf(row)])
        .reverse(),
      limit,
    );
  }

  async unfinished(): Promise<Unfinished[]> {
    return [...this.#rows.values()].flatMap((row) => row.pending ?? []);
  }

  async undelivered(held: ReadonlySet<string>, limit: number): Promise<Undelivered[]> {
    return [...this.#webhooks].flatMap(([id, webhook]) => (held.has(id) ? [] : { id, webhook })).slice(0, limit);
  }

  async delivered(id: string): Promise<void> {
    this.#webhooks.delete(id);
  }

  async putFile(file: StoredFile): Promise<void> {
    this.#files.set(file.id, file);
    this.#keep(file.id, true, file.bytes.length);
  }

  async getFile(id: string): Promise<StoredFile | undefined> {
    return this.#files.get(id);
  }

  async deleteFile(id: string): Promise<boolean> {
    return this.#files.delete(id);
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
  }

  #keep(id: string, isFile: boolean, bytes: number): void {
    const at = Date.now();
    this.#kept.push({ id, isFile, at, bytes });
    this.#bytes += bytes;
    this.#trim(at);
  }

  #trim(now: number): void {
    const { ageMs, count, bytes } = this.#retention;
    for (let oldest = this.#kept.first; oldest; oldest = this.#kept.first) {
      // The newest stays whatever its size, so that its caller can fetch it.
      const crowded = this.#kept.size > count || (this.#bytes > bytes && this.#kept.size > 1);
      if (!crowded && (ageMs === 0 || now - oldest.at < ageMs)) return;
      this.#kept.shift();
      this.#bytes -= oldest.bytes;
      (oldest.isFile ? this.#files : this.#rows).delete(oldest.id);
      if (this.#webhooks.delete(oldest.id))
        log.warn("Forgot a result whose final webhook is still due", { prediction_id: oldest.id });
    }
  }
}
