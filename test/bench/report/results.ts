// The raw figures. They are kept by row, so that one row can be run again by itself.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, machine, totalmem, type } from "node:os";
import { join } from "node:path";
import { VERSION } from "../../../runtime/version.ts";
import { CACHE, REQUIREMENTS } from "../harness/contestants.ts";
import { type Line, median, type Row } from "../row.ts";

const FILE = join(CACHE, "results.json");
const FORMAT = 1;

export interface RowResult {
  /** The day, the machine and the versions, in words. */
  setting: string;
  rounds: number;
  seconds: number;
  /** By measure, then by contestant: a figure for each round. */
  samples: Record<string, Record<string, number[]>>;
}

export type Results = Record<string, RowResult>;

export function loadResults(): Results {
  const stored = existsSync(FILE) ? JSON.parse(readFileSync(FILE, "utf8")) : {};
  return stored.version === FORMAT ? stored.rows : {};
}

export function saveResult(row: Row, result: RowResult): void {
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(FILE, JSON.stringify({ version: FORMAT, rows: { ...loadResults(), [row.name]: result } }, null, 2));
}

export function describeSetting(): string {
  const python = execFileSync("python3", ["--version"], { encoding: "utf8" }).trim();
  const pins = new Set(Object.values(REQUIREMENTS).flat());
  return (
    `${new Date().toISOString().slice(0, 10)} on ${availableParallelism()} cores of ${cpus()[0]?.model} with ` +
    `${Math.round(totalmem() / 1024 ** 3)} GiB, ${type()} ${machine()}. Versions: cogwheel ${VERSION}, ` +
    `Node ${process.versions.node}, ${python}, ${[...pins].join(", ").replaceAll("==", " ")}`
  );
}

export function linesOf(rows: Row[], results: Results): Line[] {
  return rows.flatMap((row) =>
    row.lines((measure) => {
      const samples = Object.entries(results[row.name]?.samples[measure] ?? {});
      return Object.fromEntries(samples.map(([who, values]) => [who, median(values)]));
    }),
  );
}
