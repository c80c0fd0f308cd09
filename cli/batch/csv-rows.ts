import { CsvError, parse } from "csv-parse/sync";
import { UserError } from "../errors.ts";
import type { Row } from "./row.ts";

const DELIMITERS = [",", ";", "\t", "|"];
/** An unclosed quote would otherwise take in the rest of the file. */
const MAX_ROW_LINES = 10_000;

interface CsvRecord {
  line: number;
  /** Undefined where a quote is never closed. */
  cells: string[] | undefined;
}

/** A CSV file as spreadsheets save it. Its first row names the columns. */
export interface CsvTable {
  line: number;
  columns: string[];
  delimiter: string;
  rows: AsyncGenerator<Row>;
}

export async function csvTable(lines: AsyncGenerator<string>, path: string): Promise<CsvTable> {
  let declared: string | undefined;
  for (let line = 1; ; line++) {
    const { done, value } = await lines.next();
    if (done) throw new UserError(`${path} is empty.`, { fix: "Its first row must name the model's inputs." });
    const text = value.replace(/^\uFEFF+/, "");
    const hint = /^"?sep=(.)"?[,;\t]*$/i.exec(text)?.[1];
    declared ??= hint;
    if (hint || /^[\s,;|"]*$/.test(text)) continue;

    const unquoted = text.replace(/"[^"]*"/g, "");
    const count = (mark: string) => unquoted.split(mark).length;
    const delimiter = declared ?? DELIMITERS.reduce((best, mark) => (count(mark) > count(best) ? mark : best));
    const columns = (cellsOf(text, delimiter) ?? [text]).map((name) => name.trim());
    const repeated = columns.find((name, index) => name && columns.indexOf(name) < index);
    if (repeated) throw new UserError(`${path}:${line}: Two columns are named "${repeated}".`, { fix: "Rename one." });
    // "a, b" in the header says that the space after each delimiter is layout, not data.
    const padded = count(delimiter) > 1 && count(`${delimiter} `) === count(delimiter);
    return { line, columns, delimiter, rows: rowsOf(records(lines, line, delimiter, padded), columns, delimiter) };
  }
}

async function* rowsOf(source: AsyncIterable<CsvRecord>, columns: string[], delimiter: string): AsyncGenerator<Row> {
  for await (const { line, cells } of source) {
    if (cells?.every((cell) => !cell.replace("\x1a", "").trim())) continue;
    // An empty cell leaves its input out, so that the default applies.
    const filled = (cells ?? []).map((cell, index) => [columns[index], cell]).filter(([, cell]) => cell !== "");
    const values = Object.fromEntries(filled.filter(([name]) => name));
    const stray = filled.find(([name, cell]) => !name && cell?.trim())?.[1];
    if (!cells) yield { line, values, problem: "A quote is opened and never closed." };
    else if (stray === undefined) yield { line, values };
    else
      yield {
        line,
        values,
        problem: `"${stray}" is under no column's name. Quote any cell that holds "${delimiter}".`,
      };
  }
}

/** Joins the lines of quoted cells. After a quote that is never closed, reading goes on from the next line. */
async function* records(lines: AsyncGenerator<string>, line: number, delimiter: string, padded: boolean) {
  const ahead: string[] = [];
  async function peek(index: number): Promise<string | undefined> {
    if (index === ahead.length) {
      const { done, value } = await lines.next();
      if (!done) ahead.push(value);
    }
    return ahead[index];
  }

  while ((await peek(0)) !== undefined) {
    let cells = cellsOf(ahead[0] ?? "", delimiter, padded);
    let length = 1;
    while (!cells && length < MAX_ROW_LINES) {
      const next = await peek(length++);
      if (next === undefined) break;
      // Only a quote that is not doubled can close the cell.
      if (!next.replaceAll('""', "").includes('"')) continue;
      const text = ahead.slice(0, length).join("\n");
      if (!closesCleanly(next, delimiter)) break;
      cells = cellsOf(text, delimiter, padded);
    }
    yield { line: line + 1, cells } satisfies CsvRecord;
    line += ahead.splice(0, cells ? length : 1).length;
  }
}

/** If text follows the closing quote, that quote opens a cell of some later row, and ours was never closed. */
function closesCleanly(line: string, delimiter: string): boolean {
  const after = line.replaceAll('""', "").replace(/^[^"]*" */, "");
  return after === "" || after.startsWith(delimiter);
}

function cellsOf(text: string, delimiter: string, padded = false): string[] | undefined {
  if (!text.includes('"')) return text.split(delimiter).map((cell) => (padded ? cell.trim() : cell));
  try {
    return parse(text, { delimiter, record_delimiter: "\n", relax_quotes: true, ltrim: padded })[0] ?? [];
  } catch (error) {
    if (error instanceof CsvError) return undefined;
    throw error;
  }
}
