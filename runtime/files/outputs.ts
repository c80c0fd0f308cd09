// Turns the files in an output into URLs.

import { open, readFile, stat, unlink } from "node:fs/promises";
import { basename } from "node:path";
import type { Writable } from "node:stream";
import { Failure, messageOf, outputTooLarge } from "../errors.ts";
import { shownUrl } from "../net/http-client.ts";
import type { Job } from "../predictions/job.ts";
import { deferred, eachLimited } from "../util/async.ts";
import type { Transfers } from "./inputs.ts";
import { mediaTypeOf, unusedName } from "./names.ts";
import { withRetries } from "./retry.ts";

const PARALLEL = 4;
const PIECE_BYTES = 1024 * 1024;

export interface OutputFile {
  /** Stands for the file in the output's JSON text. */
  ref: string;
  filename: string;
  mime_type?: string;
}

/** Reads into one buffer while the other is written. A stream's fresh buffer for each piece keeps the collector busy. */
async function sendFile(path: string, size: number, sink: Writable): Promise<void> {
  const file = await open(path);
  const buffers = [0, 1].map(() => Buffer.allocUnsafe(Math.min(size, PIECE_BYTES)));
  let written = deferred();
  written.resolve();
  // A write that the connection did not outlive may never be called back.
  sink.once("close", () => written.resolve());
  try {
    for (let turn = 0; ; turn++) {
      const { buffer, bytesRead } = await file.read({ buffer: buffers[turn % 2] as Buffer });
      await written.promise;
      if (bytesRead === 0 || sink.destroyed) return;
      const next = deferred();
      written = next;
      sink.write(buffer.subarray(0, bytesRead), () => next.resolve());
    }
  } finally {
    await file.close();
  }
}

/** One prediction's output files. */
export class OutputFiles {
  readonly #job: Job;
  readonly #transfers: Transfers;
  readonly #signal: AbortSignal;
  readonly #names = new Map<string, number>();

  constructor(job: Job, transfers: Transfers, signal: AbortSignal) {
    this.#job = job;
    this.#transfers = transfers;
    this.#signal = signal;
  }

  /** Returns `output` with a URL in each file's place. `room` is how many characters data URLs may still take. */
  async publish(output: string, files: OutputFile[], room: number): Promise<string> {
    const prefix = this.#job.uploadUrl ?? this.#transfers.settings.uploadUrl;
    const urls = new Map<string, string>();
    let left = room;
    const named = files.map((file) => ({ ...file, name: unusedName(basename(file.filename), this.#names) }));
    await eachLimited(named, PARALLEL, async ({ ref, filename, mime_type, name }) => {
      const type = mime_type && /^[\w.+-]+\/[\w.+-]+$/.test(mime_type) ? mime_type : mediaTypeOf(filename);
      const { size } = await stat(filename);
      if (prefix) urls.set(ref, JSON.stringify(await this.#upload(prefix, name, filename, type, size)).slice(1, -1));
      else {
        left -= (size * 4) / 3;
        if (left < 0) throw outputTooLarge(this.#transfers.settings.maxOutputBytes);
        urls.set(ref, `data:${type};base64,${(await readFile(filename)).toString("base64")}`);
      }
      // A long stream of files must not fill the disk before it ends.
      unlink(filename).catch(() => {});
    });
    // Splitting at quotes finds every ref in one pass. A ref is random, so no other piece equals one.
    // Unlike join, adding the pieces up does not copy them.
    return output
      .split('"')
      .map((piece) => urls.get(piece) ?? piece)
      .reduce((text, piece) => `${text}"${piece}`);
  }

  async #upload(prefix: string, name: string, path: string, type: string, size: number): Promise<string> {
    const { id } = this.#job;
    const target = new URL(prefix.replaceAll("{id}", encodeURIComponent(id)));
    target.pathname = `${target.pathname.replace(/\/$/, "")}/${encodeURIComponent(name)}`;
    try {
      const { response, url } = await withRetries(this.#signal, () =>
        this.#transfers.http.request(target.href, {
          method: "PUT",
          headers: { "content-type": type, "content-length": size, "x-prediction-id": encodeURI(id) },
          body: (sink) => sendFile(path, size, sink),
          signal: this.#signal,
        }),
      );
      response.resume();
      const location = new URL(response.headers.location ?? "", url);
      location.search = location.username = location.password = "";
      return location.href;
    } catch (error) {
      throw new Failure("upload_failed", `Cannot upload ${name} to ${shownUrl(target)}: ${messageOf(error)}`);
    }
  }
}
