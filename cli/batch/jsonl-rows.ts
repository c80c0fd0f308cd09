import { parseJsonObject } from "../predict/json-object.ts";
import type { Row } from "./row.ts";

export async function* jsonlRows(lines: AsyncIterable<string>): AsyncGenerator<Row> {
  let line = 0;
  for await (const written of lines) {
    line++;
    // trim() also takes the byte-order marks that joining files leaves. Ctrl-Z ends some files from Windows.
    const text = written.replace("\x1a", "").trim();
    if (text) yield read(text, line);
  }
}

function read(text: string, line: number): Row {
  try {
    return { line, values: parseJsonObject(text, "The line") };
  } catch (error) {
    return { line, values: {}, problem: (error as Error).message };
  }
}
