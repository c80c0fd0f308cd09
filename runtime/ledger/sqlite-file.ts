import { closeSync, fdatasync, fsyncSync, openSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import sqlite, { type Database, type JSValue, type Statement } from "node-sqlite3-wasm";
import { StartupError } from "../errors.ts";

interface Write {
  apply(): unknown;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  value?: unknown;
}

/**
 * A SQLite file with group commit: the writes that come during one flush share the next transaction.
 * SQLite would flush on the event loop, so it is told not to,
 * and the write-ahead log is flushed from the thread pool instead, which gives the same guarantee.
 */
export class SqliteFile {
  /** Called before each transaction. What it returns is called after a rollback, to restore state kept beside the file. */
  onBegin: () => () => void = () => () => {};
  readonly #db: Database;
  readonly #log: number;
  readonly #statements = new Map<string, Statement>();
  #waiting: Write[] = [];
  /** By their length. */
  readonly #timers = new Map<number, NodeJS.Timeout>();
  #due = false;
  #flushing = false;
  /** From the start, since the last owner may have been killed before it could. */
  #scrub = true;

  /** The caller must own the folder. `migrations[n]` takes the file from version n to n + 1. */
  constructor(path: string, migrations: string[]) {
    // The driver's own lock, which a killed process leaves behind.
    rmSync(`${path}.lock`, { recursive: true, force: true });
    this.#db = new sqlite.Database(path);
    this.#db.exec("PRAGMA locking_mode = EXCLUSIVE");
    const version = Number(this.#db.get("PRAGMA user_version")?.user_version);
    if (version > migrations.length) {
      this.#db.close();
      throw new StartupError(
        `${path} has format version ${version}, and this release reads up to ${migrations.length}. Use the newer release that wrote it.`,
      );
    }
    this.#db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON");
    this.#db.exec("PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 16777216");
    this.#db.exec(`BEGIN; ${migrations.slice(version).join(";")}; PRAGMA user_version = ${migrations.length}; COMMIT`);
    this.#log = openSync(`${path}-wal`, "r+");
    const folder = openSync(dirname(path), "r");
    fsyncSync(folder);
    closeSync(folder);
  }

  /** The file never shrinks, but what was deleted from it is room for new rows. */
  get reusableBytes(): number {
    const sql = "SELECT freelist_count * page_size AS bytes FROM pragma_freelist_count, pragma_page_size";
    return this.all<{ bytes: number }>(sql)[0]?.bytes ?? 0;
  }

  all<Row>(sql: string, ...values: JSValue[]): Row[] {
    return this.#use(sql, (statement) => statement.all(values) as Row[]);
  }

  /** Returns the number of rows changed. Outside `write`, a change survives a killed process but maybe not a power cut. */
  run(sql: string, ...values: JSValue[]): number {
    return this.#use(sql, (statement) => statement.run(values).changes);
  }

  /** Like `run`, but freed pages are not overwritten, which takes as much room in the log as it frees in the file. */
  runUnwiped(sql: string, ...values: JSValue[]): void {
    this.#db.exec("PRAGMA secure_delete = FAST");
    try {
      this.run(sql, ...values);
    } finally {
      this.#db.exec("PRAGMA secure_delete = ON");
    }
  }

  /** Runs `apply` in the next transaction, and resolves when that is on the disk. It may wait `patienceMs` for company. */
  write<T>(apply: () => T, patienceMs = 0): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#waiting.push({ apply, resolve: resolve as Write["resolve"], reject });
      if (patienceMs === 0) this.#commitSoon();
      else if (!this.#timers.has(patienceMs))
        this.#timers.set(
          patienceMs,
          setTimeout(() => this.#commitSoon(), patienceMs),
        );
    });
  }

  /** For use inside `write`: what this transaction deletes must not linger in the write-ahead log. */
  scrub(): void {
    this.#scrub = true;
  }

  async close(): Promise<void> {
    await this.write(() => {}).catch(() => {});
    for (const statement of this.#statements.values()) statement.finalize();
    this.#db.close();
    closeSync(this.#log);
  }

  #use<T>(sql: string, use: (statement: Statement) => T): T {
    const statement = this.#statements.get(sql) ?? this.#db.prepare(sql);
    this.#statements.set(sql, statement);
    try {
      return use(statement);
    } catch (error) {
      // A statement that has failed reports the same error again on its next use, and when it is finalized.
      this.#statements.delete(sql);
      try {
        statement.finalize();
      } catch {}
      throw error;
    }
  }

  #commitSoon(): void {
    if (!this.#due && !this.#flushing) setImmediate(() => this.#commitWaiting());
    this.#due = true;
  }

  #commitWaiting(): void {
    const writes = this.#waiting;
    for (const timer of this.#timers.values()) clearTimeout(timer);
    this.#timers.clear();
    [this.#waiting, this.#due, this.#flushing] = [[], false, true];
    // One write, too large for the disk perhaps, must not fail the others.
    const committed = this.#commit(writes)
      ? writes
      : writes.filter((write) => writes.length > 1 && this.#commit([write]));
    fdatasync(this.#log, (error) => {
      this.#flushing = false;
      for (const write of committed) error ? write.reject(error) : write.resolve(write.value);
      if (this.#due) setImmediate(() => this.#commitWaiting());
    });
  }

  #commit(writes: Write[]): boolean {
    const restore = this.onBegin();
    try {
      this.run("BEGIN");
      for (const write of writes) write.value = write.apply();
      this.run("COMMIT");
    } catch (error) {
      if (this.#db.inTransaction) this.run("ROLLBACK");
      restore();
      if (writes.length === 1) writes[0]?.reject(error);
      return false;
    }
    try {
      if (this.#scrub) this.#db.exec("PRAGMA wal_checkpoint(TRUNCATE)");
      this.#scrub = false;
    } catch {
      // The disk is full. It is tried again after the next transaction.
    }
    return true;
  }
}
