import { createHash } from "node:crypto";
import { stringifyJson } from "../../sdk/client/json.ts";

/** One row of a batch, as it was written. */
export interface Row {
  /** Where it starts in its file, from 1. */
  line: number;
  /** By column or key. From a CSV file, each is text. */
  values: Record<string, unknown>;
  /** Why it could not be read. */
  problem?: string;
}

/** Tells whether the row on a line is still the one that a result was for. */
export function digestOf({ values }: Row): string {
  const entries = Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1));
  return createHash("sha256").update(stringifyJson(entries)).digest("hex").slice(0, 16);
}
