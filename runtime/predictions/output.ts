import { readFile, rm, stat } from "node:fs/promises";
import { outputTooLarge } from "../errors.ts";
import type { Transfers } from "../files/inputs.ts";
import type { OutputFile, OutputFiles } from "../files/outputs.ts";
import type { Job } from "./job.ts";

/** A value from the worker: its JSON text or the file that holds it, and the files that it refers to. */
export interface RawValue {
  text: string | undefined;
  spill: string | undefined;
  files: OutputFile[] | undefined;
}

/** Makes one prediction's values fit to show, in the order in which they came, however long their files take. */
export class Output {
  /** Resolves when every value so far has been handed on. Undefined while none has had to wait. */
  pending: Promise<void> | undefined;
  readonly #job: Job;
  readonly #transfers: Transfers;
  readonly #fail: (error: unknown) => void;
  #abort: AbortController | undefined;
  #files: OutputFiles | undefined;
  #room: number;

  constructor(job: Job, transfers: Transfers, fail: (error: unknown) => void) {
    this.#job = job;
    this.#transfers = transfers;
    this.#fail = fail;
    this.#room = transfers.settings.maxOutputBytes;
  }

  add(value: RawValue, use: (text: string) => void): void {
    if (!this.pending && !value.spill && !value.files) {
      this.#hand(value.text ?? "null", use);
      return;
    }
    this.#abort ??= new AbortController();
    const { signal } = this.#abort;
    this.pending = (this.pending ?? Promise.resolve())
      .then(async () => {
        if (!signal.aborted) this.#hand(await this.#resolve(value, signal), use);
      })
      .catch((error) => {
        if (!signal.aborted) this.#fail(error);
        this.abort();
      });
  }

  /** Stops the uploads. */
  abort(): void {
    this.#abort?.abort();
  }

  #hand(text: string, use: (text: string) => void): void {
    this.#room -= text.length;
    if (this.#room < 0) this.#fail(outputTooLarge(this.#transfers.settings.maxOutputBytes));
    else use(text);
  }

  async #resolve({ text = "null", spill, files }: RawValue, signal: AbortSignal): Promise<string> {
    if (spill && (await stat(spill)).size > this.#room) throw outputTooLarge(this.#transfers.settings.maxOutputBytes);
    const whole = spill ? await readFile(spill, "utf8") : text;
    if (spill) await rm(spill, { force: true });
    if (!files) return whole;
    this.#files ??= new (await import("../files/index.ts")).OutputFiles(this.#job, this.#transfers, signal);
    return this.#files.publish(whole, files, this.#room);
  }
}
