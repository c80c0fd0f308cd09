import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { csvTable } from "../../cli/batch/csv-rows.ts";
import { progressText } from "../../cli/batch/progress.ts";
import { type RowOptions, RowReader } from "../../cli/batch/row-input.ts";
import { openRows } from "../../cli/batch/row-source.ts";
import { scratch } from "../support/cli.ts";
import { schemaOf } from "./helpers.ts";

const schema = schemaOf(
  { text: { type: "string" }, top_p: { type: "number" }, steps: { type: "integer" }, fast: { type: "boolean" } },
  ["text"],
);

/** Each row's line, with its input or its error. */
async function rowsOf(name: string, content: string | Uint8Array, options: RowOptions & { encoding?: string } = {}) {
  const source = await openRows(join(scratch({ [name]: content }), name), options.encoding);
  const reader = new RowReader(source, schema, options);
  const rows = [];
  for await (const row of source.rows()) rows.push([row.line, await reader.input(row).catch(({ message }) => message)]);
  return rows;
}

describe("CSV", () => {
  const clean = 'text,top_p,fast\n"é, ""b""",0.5,true\nc,,\n';
  const inputs = [{ text: 'é, "b"', top_p: 0.5, fast: true }, { text: "c" }];

  test.each([
    ["clean", clean],
    ["a BOM and CRLF", `\uFEFF${clean.replaceAll("\n", "\r\n")}`],
    ["CR", clean.replaceAll("\n", "\r")],
    ["UTF-16", Buffer.from(`\uFEFF${clean}`, "utf16le")],
    ["tabs", 'text\ttop_p\tfast\n"é, ""b"""\t0.5\ttrue\nc\t\t\n'],
    ["semicolons and a sep= line", 'sep=;\ntext;top_p;fast\n"é, ""b""";0.5;TRUE\nc;;\n'],
    ["empty rows and columns", ',,,\ntext,top_p,fast,\n"é, ""b""",0.5,true,\n,,,\n\nc\n'],
    ["headings as people type them", 'Text, Top P, FAST\n"é, ""b""", 0.5, True\nc, , \n'],
  ])("reads %s", async (_, content) => {
    expect((await rowsOf("in.csv", content)).map(([, input]) => input)).toEqual(inputs);
  });

  test("a bad row is told by its line, and the rest are read", async () => {
    const content = 'text,steps\n"two\nlines",1\na,x\nb,1,stray\n"open,2\nc,3.0\n"d",4\n';
    expect(await rowsOf("in.csv", content)).toEqual([
      [2, { text: "two\nlines", steps: 1 }],
      [4, expect.stringContaining("must be integer")],
      [5, expect.stringContaining('"stray" is under no column')],
      [6, expect.stringContaining("never closed")],
      [7, { text: "c", steps: 3 }],
      [8, { text: "d", steps: 4 }],
    ]);
  });

  test("a number that could mean two things is not guessed at", async () => {
    const content = "text;top_p\na;1,234\nb;1.234\n";
    const values = async (decimal?: "comma" | "point") =>
      (await rowsOf("in.csv", content, { decimal })).map(([, input]) => input.top_p ?? input);
    expect(await values()).toEqual([expect.stringContaining("--decimal"), expect.stringContaining("--decimal")]);
    expect(await values("comma")).toEqual([1.234, 1234]);
    expect(await values("point")).toEqual([1234, 1.234]);
  });

  test("a legacy encoding is read once it is named", async () => {
    const content = Buffer.from("text\na\ncafé au lait\n", "latin1");
    await expect(rowsOf("in.csv", content)).rejects.toThrow("in.csv:3: This line is not valid UTF-8");
    expect((await rowsOf("in.csv", content, { encoding: "windows-1252" }))[1]).toEqual([3, { text: "café au lait" }]);
  });

  test.each([
    ["text,stpes\n", 'in.csv:1: The model has no input "stpes". Did you mean "steps"?'],
    ["steps\n1\n", 'Input "text" is required, and has no column'],
    ["Results for May\ntext\n", "This row names none of the model's inputs"],
    ["text,text\n", 'Two columns are named "text"'],
    ["", "is empty"],
    ["PK\x03\x04", "is a workbook"],
  ])("%j is refused: %s", async (content, message) => {
    await expect(rowsOf("in.csv", content)).rejects.toThrow(message);
  });

  test("any table comes back as it was written", async () => {
    const cell = fc.string({ unit: fc.constantFrom("a", " ", ",", ";", '"', "\n") }).map((text) => `${text}x${text}`);
    const quoted = (text: string) => (/[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const property = fc.asyncProperty(fc.array(fc.record({ a: cell, b: cell })), async (table) => {
      const text = ["a,b", ...table.map(({ a, b }) => `${quoted(a)},${quoted(b)}`)].join("\n");
      const lines = (async function* () {
        yield* text.split("\n");
      })();
      const values = [];
      for await (const row of (await csvTable(lines, "in.csv")).rows) values.push(row.values);
      expect(values).toEqual(table);
    });
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });
});

describe("JSONL", () => {
  test("a bad row is told by its line, and the rest are read", async () => {
    const content = '\uFEFF{"text":"a","step":7}\r\n\r\n{"text":\r\n[1]\r\n{"texts":"b"}\r\n{"text":"@c"}';
    expect(await rowsOf("in.jsonl", content, { keep: "step" })).toEqual([
      [1, { text: "a" }],
      [3, expect.stringContaining("not valid JSON")],
      [4, expect.stringContaining("not a JSON object")],
      [5, expect.stringContaining('Did you mean "text"?')],
      [6, { text: "@c" }],
    ]);
  });

  test("a line ending or a character may be split between two reads", async () => {
    const row = (text: string) => `{"text":"${text}"}\r\n`;
    const texts = ["a".repeat(65536 - row("").length + 1), "é".repeat(40_000), `a${"é".repeat(40_000)}`];
    expect(await rowsOf("in.jsonl", texts.map(row).join(""))).toEqual(texts.map((text, at) => [at + 1, { text }]));
  });

  test("a request's body is refused, and not repeated", async () => {
    const source = await openRows(join(scratch({ "in.jsonl": "{}" }), "in.jsonl"));
    const reader = new RowReader(source, schemaOf({ token: { type: "string", "x-cog-secret": true } }), {});
    const row = { line: 1, values: { input: { token: "hunter2" } } };
    await expect(reader.input(row)).rejects.toThrow('without "input" around them');
    expect(reader.echo(row)).toEqual({ input: "…" });
  });

  test("a JSON array is refused as a whole", async () => {
    await expect(rowsOf("in.json", '[\n  {"text": "a"}\n]')).rejects.toThrow("holds a JSON array");
  });
});

test("the progress bar's speed leaves out rows that an earlier run did", () => {
  expect(progressText({ rows: 100, succeeded: 48, failed: 2 }, 40, 5000)).toBe(
    "████████████░░░░░░░░░░░░  50/100  2 failed  2 rows/s  25 s left",
  );
});
