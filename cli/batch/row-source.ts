import { stat } from "node:fs/promises";
import { extname } from "node:path";
import { UserError } from "../errors.ts";
import { unreadable } from "../predict/input-files.ts";
import { type CsvTable, csvTable } from "./csv-rows.ts";
import { jsonlRows } from "./jsonl-rows.ts";
import type { Row } from "./row.ts";
import { textLines } from "./text-lines.ts";

export interface RowSource {
  path: string;
  /** For a CSV file, its header. */
  header?: Omit<CsvTable, "rows">;
  /** Reads the file from its start. */
  rows(): AsyncGenerator<Row>;
}

export async function openRows(path: string, encoding?: string): Promise<RowSource> {
  const stats = await stat(path).catch((error) => Promise.reject(unreadable(path, error)));
  if (!stats.isFile()) throw new UserError(`${path} is not a file.`, { fix: "Save the rows to a JSONL or CSV file." });
  const lines = () => textLines(path, encoding);

  let first = "";
  for await (const line of lines()) {
    first = line.trim();
    if (first) break;
  }
  const named = extname(path).toLowerCase();
  if (!/^\.[ct]sv$/.test(named) && /^(\[\s*(\{|$)|\{$)/.test(first)) {
    throw new UserError(
      `${path} holds ${first[0] === "[" ? "a JSON array" : "indented JSON"}, not an object per line.`,
      {
        fix: `Convert it, as with: jq -c '${first[0] === "[" ? ".[]" : "."}' ${path}`,
      },
    );
  }
  const isJsonl = /^\.(jsonl?|ndjson)$/.test(named) || (!/^\.[ct]sv$/.test(named) && first.startsWith("{"));
  if (isJsonl) return { path, rows: () => jsonlRows(lines()) };

  const opened = lines();
  const header = await csvTable(opened, path).finally(() => opened.return(undefined));
  return {
    path,
    header,
    async *rows() {
      yield* (await csvTable(lines(), path)).rows;
    },
  };
}
