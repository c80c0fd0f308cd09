import { dirname } from "node:path";
import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { UserError } from "../errors.ts";
import { expandPath, fileToDataUrl, isUrl, mapStrings } from "../predict/input-files.ts";
import { type Input, takesFiles } from "../predict/inputs.ts";
import { typesOf, valueFromText } from "../predict/text-value.ts";
import { holdsSecret, type ModelSchema } from "../schema/model-schema.ts";
import type { Row } from "./row.ts";
import type { RowSource } from "./row-source.ts";

export interface RowOptions {
  /** Names that are no inputs, separated by commas. */
  keep?: string;
  decimal?: "point" | "comma";
}

const ELIDE_ABOVE = 256;

/** Turns a file's rows into a model's inputs. Making one checks a CSV file's header. */
export class RowReader {
  readonly #source: RowSource;
  readonly #schema: ModelSchema;
  readonly #kept: Set<string>;
  readonly #decimal: RowOptions["decimal"];

  constructor(source: RowSource, schema: ModelSchema, { keep = "", decimal }: RowOptions) {
    this.#source = source;
    this.#schema = schema;
    this.#kept = new Set(keep.split(",").map((name) => name.trim()));
    this.#decimal = decimal;
    if (source.header) this.#checkHeader(source.header.columns, `${source.path}:${source.header.line}`);
  }

  /** Throws UserError for a row that cannot run. */
  async input({ values, problem }: Row): Promise<Input> {
    if (problem) throw new UserError(problem);
    const entries = [];
    for (const [key, written] of Object.entries(values)) {
      const name = this.#inputName(key);
      if (this.#isKept(key)) continue;
      const schema = this.#schema.input(name);
      const value = this.#source.header ? this.#cellValue(name, String(written), schema) : written;
      if (value === undefined) continue;
      entries.push([name, takesFiles(schema) ? await mapStrings(value, (text) => this.#file(text)) : value]);
    }
    const input = Object.fromEntries(entries);
    this.#schema.check(input);
    return input;
  }

  /** The row as its result repeats it, without secrets or the content of files. */
  echo({ values }: Row): Input {
    const entries = Object.entries(values).map(([key, value]) => {
      const schema = this.#schema.inputs.get(this.#inputName(key));
      // An unknown name may be that of a secret, misspelt.
      const unknown = !schema && this.#schema.known && !this.#isKept(key);
      if (unknown || holdsSecret(schema)) return [key, "**********"];
      const isContent = typeof value === "string" && value.startsWith("data:") && value.length > ELIDE_ABOVE;
      return [key, isContent ? `${value.slice(0, 32)}…` : value];
    });
    return Object.fromEntries(entries);
  }

  #checkHeader(columns: string[], where: string): void {
    const named = columns.filter((column) => column && !this.#isKept(column));
    const names = named.map((column) => this.#inputName(column));
    try {
      for (const name of names) this.#schema.input(name);
    } catch (error) {
      const { message, fix } = error as UserError;
      const advice = names.some((name) => this.#schema.inputs.has(name))
        ? "To carry other columns over to the results, list them in --keep."
        : "The first row must name them, with no title above it.";
      throw new UserError(`${where}: ${message}`, { fix: `${fix} ${advice}` });
    }
    const repeated = names.find((name, index) => names.indexOf(name) < index);
    if (repeated) throw new UserError(`${where}: Two columns give the input "${repeated}".`, { fix: "Remove one." });
    const missing = this.#schema.required.find((name) => !names.includes(name));
    if (missing) throw new UserError(`${where}: Input "${missing}" is required, and has no column.`);
  }

  #isKept(key: string): boolean {
    return this.#kept.has(key) && !this.#schema.inputs.has(key);
  }

  /** People head the column of `num_steps` "Num Steps". */
  #inputName(key: string): string {
    if (!this.#source.header || this.#schema.inputs.has(key)) return key;
    const fold = (name: string) => name.toLowerCase().replace(/[\s_-]+/g, "_");
    return [...this.#schema.inputs.keys()].find((name) => fold(name) === fold(key)) ?? key;
  }

  #cellValue(name: string, cell: string, schema: JsonSchema): unknown {
    const types = typesOf(schema);
    const isFreeText = types.includes("string") && !schema.enum && !takesFiles(schema);
    if (isFreeText || schema.enum?.includes(cell) || types.length === 0) return valueFromText(cell, schema);
    let text = cell.trim();
    if (!text) return undefined;
    // Spreadsheets write TRUE.
    if (types.includes("boolean") && /^(true|false|[01])$/i.test(text)) return /^(true|1)$/i.test(text);
    if (types.includes("number") || types.includes("integer")) text = this.#plainNumber(name, text);
    // A column that has passed through floats has 3.0 for 3.
    if (!types.includes("number")) text = types.includes("integer") ? text.replace(/^(-?\d+)\.0+$/, "$1") : text;
    return valueFromText(text, schema);
  }

  /** 1.234 and 1,234 each mean two things, so the mark that is not usual with the file's delimiter must be named. */
  #plainNumber(name: string, text: string): string {
    if (!/^[+-]?[\d.,]+([eE][+-]?\d+)?$/.test(text)) return text;
    const [mark, group] = this.#decimal === "comma" ? [",", "."] : [".", ","];
    const grouped = new RegExp(`^[+-]?[1-9]\\d{0,2}([${group}]\\d{3})+([${mark}]\\d+)?$`).test(text);
    if (this.#decimal && (grouped || !text.includes(group))) return text.replaceAll(group, "").replace(mark, ".");
    const mayBeGrouped = this.#source.header?.delimiter === ";" && /^[+-]?[1-9]\d{0,2}\.\d{3}$/.test(text);
    if (!this.#decimal && !text.includes(",") && !mayBeGrouped) return text;
    throw new UserError(`Input "${name}" is ${text}. Say how numbers are written, with --decimal comma or point.`);
  }

  async #file(text: string): Promise<string> {
    if (isUrl(text)) return text;
    const path = text.replace(/^@/, "").replaceAll("\\", "/");
    return fileToDataUrl(expandPath(path, dirname(this.#source.path)));
  }
}
