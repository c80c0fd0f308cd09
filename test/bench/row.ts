// What a row of the benchmark is, and the words in which it states its targets.
import { OURS, type Peer } from "./harness/contestants.ts";
import { type Launch, type Server, withServer } from "./harness/server.ts";

export interface Options {
  peers: Peer[];
  rounds: number;
  seconds: number;
  /** Tiny sizes, to show that every row works. */
  smoke: boolean;
}

/** One round of one contestant. It resolves with a figure for each measure. */
export interface Trial {
  who: string;
  run(): Promise<Record<string, number>>;
}

/** Medians by contestant. */
export type Figures = Record<string, number>;

export interface Target {
  text: string;
  /** What was reached, in the target's own terms. */
  reached: string;
  /** Undefined when a figure that it needs was not measured. */
  met: boolean | undefined;
}

/** A line of the table. */
export interface Line {
  title: string;
  unit: string;
  figures: Figures;
  must?: Target[];
  goal?: Target[];
  /** Has it drawn in the chart, and says which way is better. */
  chart?: "higher" | "lower";
}

export interface Row {
  name: string;
  /** Installs what is needed, and returns the trials of one round. */
  prepare(options: Options): Promise<Trial[]>;
  lines(medians: (measure: string) => Figures): Line[];
}

/** A trial for each contestant, which measures a fresh server. */
export function trials(launches: Record<string, Launch>, measure: (server: Server) => ReturnType<Trial["run"]>) {
  return Object.entries(launches).map(([who, launch]): Trial => ({ who, run: () => withServer(launch, measure) }));
}

function target(text: string, value: number, reached: string, met: boolean): Target {
  return { text, reached, met: Number.isNaN(value) ? undefined : met };
}

export const ratio = (a = Number.NaN, b = Number.NaN): number => a / b;

const times = (value: number): string => `${value.toFixed(2)}x`;

export const ahead = (text: string, value: number) => target(text, value, times(value), value > 1);
export const atLeast = (text: string, value: number, min: number) => target(text, value, times(value), value >= min);
export const under = (text: string, value: number, max: number) => target(text, value, times(value), value < max);
export const share = (of: string, value: number, percent: number) =>
  target(`${percent}% of ${of}`, value, `${Math.floor(value * 100)}%`, value * 100 >= percent);
export const underMb = (max: number, value = Number.NaN) =>
  target(`under ${max} MB`, value, `${value.toFixed(1)} MB`, value < max);

/** A line on which we must be ahead of Cog, and aim to be twice as fast. */
export function againstCog(title: string, unit: string, better: "higher" | "lower", figures: Figures): Line {
  const lead = better === "higher" ? ratio(figures[OURS], figures.Cog) : ratio(figures.Cog, figures[OURS]);
  return { title, unit, figures, must: [ahead("ahead of Cog", lead)], goal: [atLeast("2x", lead, 2)], chart: better };
}

export function median(values: number[]): number {
  const sorted = [...values].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Repeats something for this long, and at least once. */
export async function repeat<T>(seconds: number, once: () => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  const end = performance.now() + seconds * 1000;
  do results.push(await once());
  while (performance.now() < end);
  return results;
}
