import { Refusal } from "../errors.ts";
import type { Settings } from "../settings.ts";
import type { Job } from "./job.ts";
import { failed, type Outcome, type Prediction } from "./prediction.ts";

export interface Accepted {
  prediction: Prediction;
  /** False when the id was known already. */
  created: boolean;
}

/** Holds predictions from acceptance to result: on this server alone, or for a fleet. */
export interface Queue {
  /** How many wait for a slot. */
  readonly depth: number;
  /** Whether this server has nothing left that it must finish. */
  readonly idle: boolean;

  /** Stores and queues a job, or joins the prediction that has its id. Refuses if `size` are waiting already. */
  accept(job: Job, size: number): Promise<Accepted>;
  find(id: string): Promise<Prediction | undefined>;
  /** The prediction, if it is live on this server and so fresher than the ledger. */
  peek(id: string): Prediction | undefined;
  /** Keeps a prediction from `accept` or `find` up to date, until the returned function is called. */
  follow(prediction: Prediction): () => void;
  cancel(prediction: Prediction): Promise<void>;
  /** Forgets a prediction that has not begun and that no other caller has joined. */
  withdraw(prediction: Prediction, refusal: Refusal): Promise<void>;

  /** With a reason, no worker will come. A reload can take that back. */
  defunct(reason: string | undefined): void;
  /** The server is stopping: take nothing more from elsewhere. */
  drain(): void;
  /** The time to stop has run out: end what is left, or leave it to the next server. */
  abandon(): void;
}

/** The refusal for a caller who finds no free slot and no place in a queue of `size`. */
export function noRoom(size: number): Refusal {
  return size === 0
    ? new Refusal("at_capacity", "At capacity - all prediction slots busy")
    : new Refusal("queue_full", "The queue is full. Try again shortly, or raise queue_size.");
}

export function unstorable(reason: string): Refusal {
  return new Refusal("storage_unavailable", `The prediction cannot be stored, so it was not accepted: ${reason}.`);
}

/** The outcome of a job that servers have died under too often to try it again. */
export function exhausted(attempts: number, { maxAttempts }: Settings): Outcome | undefined {
  if (attempts < maxAttempts) return undefined;
  return failed(
    "attempts_exhausted",
    `Its server died during each of ${attempts} attempts (max_attempts is ${maxAttempts}).`,
  );
}
