import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Row } from "../row.ts";
import { chart } from "./chart.ts";
import { linesOf, type Results } from "./results.ts";
import { provenance, table } from "./table.ts";

const MARKED = /(<!-- bench:start -->)[\s\S]*(<!-- bench:end -->)/;

/** Rewrites the marked part of performance.md in this folder, and draws its chart. */
export function writeDocs(docs: string, rows: Row[], results: Results): void {
  const page = join(docs, "performance.md");
  const text = readFileSync(page, "utf8");
  if (!MARKED.test(text))
    throw new Error(`${page} needs <!-- bench:start --> and <!-- bench:end --> around its table.`);
  const lines = linesOf(rows, results);
  const parts = ["![Bar charts of the table's comparisons](images/performance.svg)", table(lines), provenance(results)];
  writeFileSync(
    page,
    text.replace(MARKED, (_, start, end) => [start, ...parts, end].join("\n\n")),
  );
  mkdirSync(join(docs, "images"), { recursive: true });
  writeFileSync(join(docs, "images/performance.svg"), chart(lines));
}
