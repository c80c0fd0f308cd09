import type { Job, TerminalStatus } from "../../predictions/job.ts";
import type { Method } from "../../protocol/messages.ts";
import type { Entry } from "../ledger.ts";

type Field<T = string> = T | null;

/** The fields of a prediction's hash that every reader gets. All are null for an unknown id. */
export type Row = [
  method: Field<Method>,
  status: Field<TerminalStatus>,
  result: Field,
  meta: Field,
  job: Field,
  attempts: Field,
  canceled: Field,
  started: Field,
];

/** A job is stored in two parts, so that only the replica that runs it reads its secrets and its files. */
export function splitJob({ input, secrets, context, ...shown }: Job): [shown: string, hidden: string] {
  return [JSON.stringify(shown), JSON.stringify({ input, secrets, context })];
}

/** Without its hidden part, the job's input is empty. */
export function joinJob(shown: string, hidden?: string | null): Job {
  return { ...JSON.parse(shown), ...(hidden ? JSON.parse(hidden) : { input: "{}" }) };
}

export function entryOf(id: string, row: Row, hidden?: string | null): Entry | undefined {
  const [method, status, json, meta, job, attempts, canceled, started] = row;
  if (method && status && json)
    return { result: { id, method, status, json, meta: meta ? JSON.parse(meta) : undefined } };
  if (!job) return undefined;
  const startedAt = started ? Number(started) : undefined;
  return { job: joinJob(job, hidden), attempts: Number(attempts), canceled: canceled !== null, startedAt };
}
