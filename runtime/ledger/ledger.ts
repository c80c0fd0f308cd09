import type { Job, Result, Webhook } from "../predictions/job.ts";
import type { Method } from "../protocol/messages.ts";

export interface Unfinished {
  job: Job;
  /** How many times it has begun to run. */
  attempts: number;
  canceled: boolean;
  /** In a fleet, when the replica that runs it began to. */
  startedAt?: number;
  result?: undefined;
}

export type Entry = Unfinished | { result: Result };

export interface Page {
  /** Newest first. */
  entries: Entry[];
  /** The cursor of the next page, if there is one. */
  next: number | undefined;
}

/** A final webhook that has yet to be delivered. */
export interface Undelivered {
  id: string;
  webhook: Webhook;
}

export interface StoredFile {
  id: string;
  name: string;
  type: string;
  createdAt: number;
  bytes: Uint8Array;
}

/** Results and files are forgotten, oldest first, past any of these. An `ageMs` of 0 is no limit. */
export interface Retention {
  ageMs: number;
  count: number;
  bytes: number;
}

/** A page ends early once it holds this much. */
export const PAGE_BYTES = 32 * 1024 * 1024;

/** The record of every accepted prediction. A write resolves once it is as safe as that ledger can make it. */
export interface Ledger {
  /** Whether it outlives the process. */
  readonly durable: boolean;
  /** Why new work cannot be stored just now, if it cannot. */
  readonly trouble: string | undefined;

  /** Stores a job. If its id is taken, stores nothing and returns what is there. */
  insert(job: Job): Promise<Entry | undefined>;
  /** Counts an attempt to run it. */
  begin(id: string): Promise<void>;
  /** Notes that a caller has asked for a cancel, in case the run is cut short before it can answer. */
  requestCancel(id: string): Promise<void>;
  /** Puts the result in the job's place, with its final webhook if it has one. False if it has a result already. */
  finish(job: Job, result: Result): Promise<boolean>;
  /** Forgets a job that has never begun, as if it had not been sent. */
  withdraw(id: string): Promise<boolean>;

  get(id: string): Promise<Entry | undefined>;
  list(method: Method, limit: number, cursor?: number): Promise<Page>;
  /** The jobs that an earlier server left, oldest first. */
  unfinished(): Promise<Unfinished[]>;

  /** Up to `limit` final webhooks that no one is delivering. `held` are the ids that this server is. */
  undelivered(held: ReadonlySet<string>, limit: number): Promise<Undelivered[]>;
  delivered(id: string): Promise<void>;

  putFile(file: StoredFile): Promise<void>;
  getFile(id: string): Promise<StoredFile | undefined>;
  deleteFile(id: string): Promise<boolean>;

  close(): Promise<void>;
}

export function finalWebhook(job: Job): Webhook | undefined {
  return job.webhook?.events.includes("completed") ? job.webhook : undefined;
}

/** Makes a page from entries, newest first, reading no more of them than it needs. */
export function paged(numbered: Iterable<[seq: number, entry: Entry]>, limit: number): Page {
  const entries: Entry[] = [];
  let bytes = 0;
  let last: number | undefined;
  for (const [seq, entry] of numbered) {
    if (entries.length === limit || bytes > PAGE_BYTES) return { entries, next: last };
    entries.push(entry);
    bytes += entry.result ? entry.result.json.length : entry.job.echo.length;
    last = seq;
  }
  return { entries, next: undefined };
}
