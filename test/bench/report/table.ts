import { OURS } from "../harness/contestants.ts";
import type { Line, Target } from "../row.ts";
import type { Results } from "./results.ts";

export function figure(value: number | undefined): string {
  if (value === undefined) return "not measured";
  return value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

function verdict({ text, reached, met }: Target): string {
  if (met === undefined) return `not measured: ${text}`;
  return `${met ? "met" : "**lost**"}: ${text} (${reached})`;
}

export function table(lines: Line[], { verdicts = true } = {}): string {
  const header = ["Measure", OURS, "Beside it", ...(verdicts ? ["Must reach", "Goal"] : [])];
  const body = lines.map(({ title, unit, figures: { [OURS]: ours, ...others }, must = [], goal = [] }) => [
    `${title} (${unit})`,
    figure(ours),
    Object.entries(others)
      .flatMap(([who, value]) => (value === undefined ? [] : `${who}: ${figure(value)}`))
      .join("<br>"),
    ...(verdicts ? [must, goal].map((targets) => targets.map(verdict).join("<br>")) : []),
  ]);
  return [header, header.map(() => "---"), ...body].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

/** When, where and how the rows were measured: one paragraph, unless some were run apart from the rest. */
export function provenance(results: Results): string {
  const rowsBySetting = new Map<string, string[]>();
  for (const [name, { rounds, seconds, setting }] of Object.entries(results)) {
    const text = `\`npm run bench -- --rounds ${rounds} --seconds ${seconds}\`, ${setting}.`;
    rowsBySetting.set(text, [...(rowsBySetting.get(text) ?? []), name]);
  }
  return [...rowsBySetting]
    .map(([text, rows]) => `${rowsBySetting.size > 1 ? `Rows ${rows.join(", ")}: measured` : "Measured"} with ${text}`)
    .join("\n\n");
}
