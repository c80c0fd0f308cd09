import { statSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { dirname, extname, join, relative, resolve } from "node:path";
import type { OpenApiDocument } from "../../runtime/schema/components.ts";
import { ApiError, type Health, PredictionError } from "../../sdk/client/index.ts";
import { forEachInFlight } from "../batch/in-flight.ts";
import { type Counts, Progress } from "../batch/progress.ts";
import { type Result, ResultsFile } from "../batch/results-file.ts";
import type { Row } from "../batch/row.ts";
import { type RowOptions, RowReader } from "../batch/row-input.ts";
import { openRows, type RowSource } from "../batch/row-source.ts";
import { note } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { tryLock } from "../lock.ts";
import { contextOf, type SessionFlags, withSession } from "../model/session.ts";
import { saveFiles } from "../predict/output-files.ts";
import { ModelSchema } from "../schema/model-schema.ts";

interface BatchFlags extends SessionFlags, RowOptions {
  output?: string;
  concurrency?: number;
  retryFailed?: boolean;
  encoding?: string;
}

/** Failures that say nothing about their row. */
const SERVER_ENDED = ["shutting_down", "defunct"];

export async function batch(inputs: string, image: string | undefined, flags: BatchFlags): Promise<void> {
  const source = await openRows(inputs, flags.encoding);
  const output = flags.output ?? `${withoutExtension(inputs)}.results.jsonl`;
  const isSpecial = statSync(output, { throwIfNoEntry: false })?.isFile() === false;
  if (isSpecial || resolve(output) === resolve(inputs) || /\.[ct]sv$/i.test(output)) {
    throw new UserError(`The results cannot go to ${output}.`, { fix: "Give -o a new .jsonl file." });
  }
  await mkdir(dirname(output), { recursive: true });
  const release = await tryLock(`${output}.lock`);
  if (typeof release === "number") throw new UserError(`Process ${release} is already writing ${output}.`);

  try {
    const results = await ResultsFile.open(output, source, flags.retryFailed ?? false);
    const { counts } = results;
    if (counts.rows === 0) throw new UserError(`${inputs} has no rows.`);
    const settled = counts.succeeded + counts.failed;
    if (settled > 0) note(`Resuming: ${output} already has ${settled} of ${counts.rows} rows.`);
    try {
      if (settled < counts.rows) await runRows({ source, results, output, image, flags });
    } finally {
      await results.close();
      if (counts.succeeded + counts.failed > 0) note(summary(counts, output));
    }
    if (counts.failed > 0) process.exitCode = 1;
  } finally {
    if (statSync(output, { throwIfNoEntry: false })?.size === 0) await rm(output);
    await release();
  }
}

interface Batch {
  source: RowSource;
  results: ResultsFile;
  output: string;
  image: string | undefined;
  flags: BatchFlags;
}

async function runRows({ source, results, output, image, flags }: Batch): Promise<void> {
  const context = contextOf(flags);
  const beforeStart = async (document: OpenApiDocument) =>
    new RowReader(source, new ModelSchema(document, "predict"), flags);

  await withSession({ image, flags, method: "predict", beforeStart }, async ({ client, ...session }) => {
    const schema = new ModelSchema(session.document, "predict");
    const reader = new RowReader(source, schema, flags);
    const capacity = capacityOf(await session.ready());

    async function run(row: Row, signal: AbortSignal): Promise<Result> {
      const input = reader.echo(row);
      try {
        const prediction = await client.predict(await reader.input(row), { context, signal });
        const stem = join(`${withoutExtension(output)}.files`, String(row.line));
        const show = (path: string) => relative(dirname(output), path);
        const saved = await saveFiles(prediction.output, schema.output, { stem, show }, client);
        return { status: "succeeded", input, output: saved.output, metrics: prediction.metrics };
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof PredictionError) {
          if (SERVER_ENDED.includes(error.prediction.error_id ?? "")) throw new UserError(error.message);
          return { status: "failed", input, error: error.message };
        }
        // Any other error would meet every row, so it ends the batch and leaves this row to the next run.
        const isRowsFault =
          error instanceof ApiError ? [400, 413, 422].includes(error.status) : error instanceof UserError;
        if (!isRowsFault) throw error;
        return { status: "invalid", input, error: (error as Error).message };
      }
    }

    const progress = new Progress(results.counts);
    await forEachInFlight(source.rows(), flags.concurrency ?? capacity, session.signal, async (row, signal) => {
      if (results.isFinished(row)) return;
      const result = await run(row, signal);
      results.append(row, result);
      if (result.error) progress.say(`${source.path}:${row.line}: ${result.error.replaceAll("\n", " ")}`);
    }).finally(() => progress.stop());
  });
}

/** With a queue, a second round of rows waits in it, so that no slot idles while we send the next. */
function capacityOf({ capacity = { slots: 1, queue_size: 0 } }: Health): number {
  return Math.max(1, capacity.slots + Math.min(capacity.slots, capacity.queue_size));
}

function summary({ rows, succeeded, failed }: Counts, output: string): string {
  const left = rows - succeeded - failed;
  const resume = left > 0 ? ` Run the same command again for the other ${left}.` : "";
  return `${succeeded} succeeded, ${failed} failed. The results are in ${output}.${resume}`;
}

function withoutExtension(path: string): string {
  return path.slice(0, path.length - extname(path).length);
}
