import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { messageOf, StartupError } from "../errors.ts";
import type { Job, Result, TerminalStatus } from "../predictions/job.ts";
import type { Method } from "../protocol/messages.ts";
import { AttemptLog } from "./attempt-log.ts";
import { DiskRoom } from "./disk-room.ts";
import { lockFolder } from "./folder-lock.ts";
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
import { SqliteFile } from "./sqlite-file.ts";

/** Released entries never change: a new format is a new entry. */
const MIGRATIONS = [
  `CREATE TABLE entries (
     seq INTEGER PRIMARY KEY,
     id TEXT NOT NULL UNIQUE,
     kind TEXT NOT NULL,  -- predict, train or file
     attempts INTEGER NOT NULL DEFAULT 0,
     canceled INTEGER NOT NULL DEFAULT 0,
     status TEXT,
     ended_at INTEGER,  -- null until it has a result
     webhook TEXT,  -- the final one, until it is delivered
     meta TEXT,
     body BLOB NOT NULL  -- the job, then the result; or a file's bytes
   );
   CREATE INDEX by_end ON entries (ended_at);
   CREATE INDEX undelivered ON entries (seq) WHERE webhook IS NOT NULL`,
];

/** Behind this many, a moment more is not felt, and sharing a flush lets the backlog drain faster. */
const LONG_BACKLOG = 64;
const JOB_PATIENCE_MS = 3;
const RESULT_PATIENCE_MS = 20;
const TRIM_ROWS = 500;
/** Beyond this, most of a row is in pages of its own. */
const LARGE_ROW_BYTES = 8192;

interface Row {
  seq: number;
  id: string;
  kind: Method;
  canceled: number;
  status: TerminalStatus | null;
  meta: string | null;
  body: Uint8Array;
}

interface Kept {
  count: number;
  bytes: number;
}

/** No prediction's id has a line break. */
const fileKey = (id: string): string => `\n${id}`;

/** The ledger in COG_STATE_DIR. */
export class SqliteLedger implements Ledger {
  readonly durable = true;
  readonly #retention: Retention;
  readonly #file: SqliteFile;
  readonly #room: DiskRoom;
  readonly #attempts: AttemptLog;
  readonly #unlock: () => void;
  readonly #sweeper: NodeJS.Timeout;
  /** Of results and files. Counting them reads the whole table, so it is done only once. */
  #kept: Kept;
  /** About how many jobs are unfinished. */
  #backlog: number;

  static async open(stateDir: string, retention: Retention): Promise<SqliteLedger> {
    const folder = resolve(stateDir);
    let unlock: (() => void) | undefined;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      unlock = await lockFolder(folder);
      return new SqliteLedger(folder, retention, unlock);
    } catch (error) {
      unlock?.();
      if (error instanceof StartupError) throw error;
      const fix = ["EACCES", "EROFS"].includes((error as NodeJS.ErrnoException).code ?? "")
        ? `COG_STATE_DIR must be a folder that user ${process.getuid?.()} can write to.`
        : "Check COG_STATE_DIR.";
      throw new StartupError(`Cannot open the ledger in ${folder}: ${messageOf(error)}. ${fix}`);
    }
  }

  private constructor(folder: string, retention: Retention, unlock: () => void) {
    this.#retention = retention;
    this.#unlock = unlock;
    this.#file = new SqliteFile(join(folder, "ledger.sqlite"), MIGRATIONS);
    const kept = "SELECT count(*) AS count, total(length(body)) AS bytes FROM entries WHERE ended_at IS NOT NULL";
    this.#kept = this.#file.all<Kept>(kept)[0] as Kept;
    this.#file.onBegin = () => {
      const before = { ...this.#kept };
      return () => {
        this.#kept = before;
      };
    };
    const open = this.#file.all<{ id: string; attempts: number }>(
      "SELECT id, attempts FROM entries WHERE ended_at IS NULL",
    );
    this.#attempts = new AttemptLog(join(folder, "attempts.log"), new Map(open.map((row) => [row.id, row.attempts])));
    this.#backlog = open.length;
    this.#room = new DiskRoom(folder, () => this.#file.reusableBytes);
    this.#sweeper = setInterval(() => {
      this.#foldAttempts();
      this.#file.write(() => [this.#room.check(), this.#trim()]).catch(() => {});
    }, 1000).unref();
  }

  get trouble(): string | undefined {
    return this.#room.trouble;
  }

  insert(job: Job): Promise<Entry | undefined> {
    return this.#file.write(() => {
      const body = Buffer.from(JSON.stringify(job));
      if (!this.#room.take(body.length)) return this.#get(job.id) ?? this.#room.refuse();
      const sql = "INSERT OR IGNORE INTO entries (id, kind, body) VALUES (?, ?, ?)";
      if (!this.#file.run(sql, job.id, job.method, body)) return this.#get(job.id);
      this.#attempts.forget(job.id);
      this.#backlog++;
      return undefined;
    }, this.#patience(JOB_PATIENCE_MS));
  }

  async begin(id: string): Promise<void> {
    this.#attempts.add(id);
  }

  async requestCancel(id: string): Promise<void> {
    await this.#file.write(() => this.#file.run("UPDATE entries SET canceled = 1 WHERE id = ?", id));
  }

  async finish(job: Job, { status, json, meta }: Result): Promise<boolean> {
    this.#backlog = Math.max(0, this.#backlog - 1);
    const optional = (value: object | undefined): string | null => (value ? JSON.stringify(value) : null);
    const first = await this.#file.write(() => {
      const body = Buffer.from(json);
      const sql =
        "UPDATE entries SET status = ?, ended_at = ?, webhook = ?, meta = ?, body = ? WHERE id = ? AND status IS NULL";
      if (!this.#file.run(sql, status, Date.now(), optional(finalWebhook(job)), optional(meta), body, job.id))
        return false;
      if (job.secrets || job.context) this.#file.scrub();
      this.#keep(body.length);
      return true;
    }, this.#patience(RESULT_PATIENCE_MS));
    this.#attempts.forget(job.id);
    return first;
  }

  withdraw(id: string): Promise<boolean> {
    this.#backlog = Math.max(0, this.#backlog - 1);
    return this.#file.write(() => {
      const entry = this.#get(id);
      if (!entry || entry.result || entry.attempts > 0) return false;
      if (entry.job.secrets || entry.job.context) this.#file.scrub();
      return this.#file.run("DELETE FROM entries WHERE id = ?", id) > 0;
    });
  }

  async get(id: string): Promise<Entry | undefined> {
    // It waits for a flush, so that no one is shown a result that a power cut could undo.
    return this.#get(id) && this.#file.write(() => this.#get(id));
  }

  async list(method: Method, limit: number, cursor = Number.MAX_SAFE_INTEGER): Promise<Page> {
    const [file, entryOf] = [this.#file, this.#entryOf];
    function* older(seq: number): Iterable<[number, Entry]> {
      const sql = "SELECT * FROM entries WHERE seq < ? AND kind = ? ORDER BY seq DESC LIMIT 1";
      for (let [row] = file.all<Row>(sql, seq, method); row; [row] = file.all<Row>(sql, row.seq, method)) {
        yield [row.seq, entryOf(row)];
      }
    }
    return paged(older(cursor), limit);
  }

  async unfinished(): Promise<Unfinished[]> {
    return this.#file
      .all<Row>("SELECT * FROM entries WHERE ended_at IS NULL ORDER BY seq")
      .map(this.#entryOf) as Unfinished[];
  }

  async undelivered(held: ReadonlySet<string>, limit: number): Promise<Undelivered[]> {
    const sql = "SELECT id, webhook FROM entries WHERE webhook IS NOT NULL ORDER BY seq LIMIT ?";
    return this.#file
      .all<{ id: string; webhook: string }>(sql, held.size + limit)
      .flatMap(({ id, webhook }) => (held.has(id) ? [] : { id, webhook: JSON.parse(webhook) }))
      .slice(0, limit);
  }

  async delivered(id: string): Promise<void> {
    await this.#file.write(() => this.#file.run("UPDATE entries SET webhook = NULL WHERE id = ?", id));
  }

  putFile({ id, bytes, ...meta }: StoredFile): Promise<void> {
    return this.#file.write(() => {
      if (!this.#room.take(bytes.length)) this.#room.refuse();
      const sql = "INSERT INTO entries (id, kind, ended_at, meta, body) VALUES (?, 'file', ?, ?, ?)";
      this.#file.run(sql, fileKey(id), Date.now(), JSON.stringify(meta), bytes);
      this.#keep(bytes.length);
    });
  }

  async getFile(id: string): Promise<StoredFile | undefined> {
    const [row] = this.#file.all<Row>("SELECT meta, body FROM entries WHERE id = ?", fileKey(id));
    return row && { id, bytes: row.body, ...JSON.parse(row.meta as string) };
  }

  deleteFile(id: string): Promise<boolean> {
    return this.#file.write(() => this.#delete("id = ?", fileKey(id)));
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    this.#foldAttempts();
    await this.#file.close();
    this.#attempts.close();
    this.#unlock();
  }

  readonly #entryOf = ({ id, kind, canceled, status, meta, body }: Row): Entry => {
    const text = Buffer.from(body.buffer, body.byteOffset, body.length).toString();
    if (!status) return { job: JSON.parse(text), attempts: this.#attempts.count(id), canceled: canceled === 1 };
    return { result: { id, method: kind, status, json: text, meta: meta ? JSON.parse(meta) : undefined } };
  };

  #patience(ms: number): number {
    return this.#backlog > LONG_BACKLOG ? ms : 0;
  }

  #foldAttempts(): void {
    try {
      this.#attempts.fold((id, count) => this.#file.run("UPDATE entries SET attempts = ? WHERE id = ?", count, id));
    } catch {
      // The disk is full. The counts stay in their own file.
    }
  }

  #get(id: string): Entry | undefined {
    return this.#file.all<Row>("SELECT * FROM entries WHERE id = ? AND kind != 'file'", id).map(this.#entryOf)[0];
  }

  #keep(bytes: number): void {
    this.#kept.count++;
    this.#kept.bytes += bytes;
    if (this.#crowded()) this.#trim();
  }

  #crowded(): boolean {
    const { count, bytes } = this.#kept;
    return count > this.#retention.count || (bytes > this.#retention.bytes && count > 1);
  }

  /** Forgets the oldest. A result stays until its final webhook is delivered or given up. */
  #trim(): void {
    const { ageMs } = this.#retention;
    const oldest = "ended_at <= ? AND webhook IS NULL ORDER BY ended_at LIMIT 1";
    for (let rows = 0; rows < TRIM_ROWS; rows++) {
      if (!this.#delete(oldest, this.#crowded() ? Number.MAX_SAFE_INTEGER : ageMs && Date.now() - ageMs)) return;
    }
  }

  #delete(where: string, value: string | number): boolean {
    const sql = `SELECT seq, length(body) AS bytes FROM entries WHERE ${where}`;
    const [row] = this.#file.all<{ seq: number; bytes: number }>(sql, value);
    if (!row) return false;
    // Only the body goes unwiped: removing a row can move its neighbours, which may hold secrets.
    if (row.bytes > LARGE_ROW_BYTES) this.#file.runUnwiped("UPDATE entries SET body = x'' WHERE seq = ?", row.seq);
    this.#file.run("DELETE FROM entries WHERE seq = ?", row.seq);
    this.#kept.count--;
    this.#kept.bytes -= row.bytes;
    return true;
  }
}
