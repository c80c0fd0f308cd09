// `npm run bench`. docs/performance.md describes the method.
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { ROOT } from "../support/server.ts";
import { PEERS, type Peer } from "./harness/contestants.ts";
import { describeSetting, linesOf, loadResults, type Results, type RowResult, saveResult } from "./report/results.ts";
import { figure, table } from "./report/table.ts";
import { writeDocs } from "./report/write.ts";
import type { Options, Row } from "./row.ts";
import { ROWS } from "./rows/index.ts";

const ROW_NAMES = ROWS.map((row) => row.name);

const someOf = (choices: string[]) => (text: string) =>
  (text === "none" ? [] : text.split(",")).map((name) => {
    const choice = choices.find((each) => each.toLowerCase() === name.toLowerCase());
    if (!choice) throw new InvalidArgumentError(`Choose from ${choices.join(", ")}, or none.`);
    return choice;
  });

function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number, at least 1.");
  return Number(text);
}

/** Rounds are interleaved, and each starts with another contestant, so that a machine's drift favours none. */
async function measure(row: Row, options: Options): Promise<RowResult> {
  console.error(`${row.name}: preparing`);
  const trials = await row.prepare(options);
  const samples: RowResult["samples"] = {};
  for (let round = 0; round < options.rounds; round++) {
    const first = round % trials.length;
    for (const { who, run } of [...trials.slice(first), ...trials.slice(0, first)]) {
      const figures = Object.entries(await run());
      for (const [name, value] of figures) {
        samples[name] = { ...samples[name], [who]: [...(samples[name]?.[who] ?? []), value] };
      }
      console.error(
        `  round ${round + 1}, ${who}: ${figures.map(([name, value]) => `${name} ${figure(value)}`).join("; ")}`,
      );
    }
  }
  return { setting: describeSetting(), rounds: options.rounds, seconds: options.seconds, samples };
}

// The batching row is left out of a smoke run, since it installs a real model.
const SMOKE = { only: ROW_NAMES.filter((name) => name !== "batching"), peers: ["Cog"], rounds: 1, seconds: 0.2 };

const options = new Command("npm run bench --")
  .option("--only <rows>", "the rows to run, with commas between", someOf(ROW_NAMES), ROW_NAMES)
  .option("--peers <names>", "the peers to run, with commas between", someOf(PEERS), PEERS)
  .option("--rounds <n>", "rounds to take the median of", count, 3)
  .option("--seconds <n>", "the length of one measurement", count, 4)
  .addOption(new Option("--smoke", "a tiny run that keeps no figures").implies(SMOKE).conflicts("write"))
  .option("--write", "put the latest figures of every row in docs/performance.md")
  .parse()
  .opts<Options & { only: string[]; peers: Peer[]; write?: boolean }>();

// Exiting runs the handlers that stop the servers.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

const rows = ROWS.filter((row) => options.only.includes(row.name));
const results: Results = {};
for (const row of rows) {
  const result = await measure(row, options);
  results[row.name] = result;
  if (!options.smoke) saveResult(row, result);
}
if (rows.length > 0) console.log(table(linesOf(rows, results), { verdicts: !options.smoke }));
if (options.write) writeDocs(join(ROOT, "docs"), ROWS, loadResults());
