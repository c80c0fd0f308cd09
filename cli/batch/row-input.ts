import { dirname } from "node:path";
import { warn } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { expandPath, fileToDataUrl, isUrl, mapStrings } from "../predict/input-files.ts";
import { type Input, takesFiles } from "../predict/inputs.ts";
import { isRecord } from "../predict/json-object.ts";
import { holdsSecret, type ModelSchema, nearestName } from "../schema/model-schema.ts";
import { type CellFormat, cellValue } from "./cell-value.ts";
import type { Row } from "./row.ts";
import type { RowSource } from "./row-source.ts";

export interface RowOptions {
  /** Names that are no inputs, separated by commas. */
  keep?: string;
  decimal?: CellFormat["decimal"];
}

const ELIDE_ABOVE = 256;
const MAX_WARNINGS = 20;

/** Turns a file's rows into a model's inputs. Making one checks a CSV file's header. */
export class RowReader {
  readonly #source: RowSource;
  readonly #schema: ModelSchema;
  readonly #kept: Set<string>;
  readonly #told = new Set<string>();
  readonly #cells: CellFormat | undefined;

  constructor(source: RowSource, schema: ModelSchema, { keep = "", decimal }: RowOptions) {
    this.#source = source;
    this.#schema = schema;
    this.#kept = new Set(keep.split(",").map((name) => name.trim()));
    this.#cells = source.header && { delimiter: source.header.delimiter, decimal };
    if (source.header) this.#checkHeader(source.header.columns, `${source.path}:${source.header.line}`);
  }

  /** Throws UserError for a row that cannot run. */
  async input({ values, problem }: Row): Promise<Input> {
    if (problem) throw new UserError(problem);
    const entries = [];
    for (const [key, written] of Object.entries(values)) {
      const name = this.#inputName(key);
      if (this.#schema.known && !this.#schema.inputs.has(name)) {
        this.#passOver(name, values);
        continue;
      }
      const schema = this.#schema.input(name);
      const value = this.#cells ? cellValue(name, String(written), schema, this.#cells) : written;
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
      const name = this.#inputName(key);
      // A secret may be inside it.
      if (this.#isRequestBody(name, value)) return [key, "…"];
      // A secret under a misspelt name is a secret still.
      const schema = this.#schema.inputs.get(this.#meant(name, Object.keys(values)) ?? name);
      if (holdsSecret(schema)) return [key, "**********"];
      const isContent = typeof value === "string" && value.startsWith("data:") && value.length > ELIDE_ABOVE;
      return [key, isContent ? `${value.slice(0, 32)}…` : value];
    });
    return Object.fromEntries(entries);
  }

  #checkHeader(columns: string[], where: string): void {
    const { inputs, required } = this.#schema;
    const names = columns.filter(Boolean).map((column) => this.#inputName(column));
    const repeated = names.find((name, index) => names.indexOf(name) < index);
    if (repeated) throw new UserError(`${where}: Two columns give the input "${repeated}".`, { fix: "Remove one." });
    for (const name of names) {
      const meant = this.#meant(name, names);
      if (!meant) continue;
      throw new UserError(`${where}: The model has no input "${name}". Did you mean "${meant}"?`, {
        fix: `Rename the column, or only copy it to the results with --keep ${name}`,
      });
    }
    if (inputs.size > 0 && !names.some((name) => inputs.has(name))) {
      throw new UserError(`${where}: This row names none of the model's inputs: ${[...inputs.keys()].join(", ")}.`, {
        fix: "The first row must name the columns, with no title above it.",
      });
    }
    const missing = required.find((name) => !names.includes(name));
    if (missing) throw new UserError(`${where}: Input "${missing}" is required, and has no column.`);
  }

  /** Rows often carry an id or a label beside their inputs. That is said once, and is no error. */
  #passOver(name: string, values: Row["values"]): void {
    if (this.#kept.has(name)) return;
    // The row would otherwise succeed, on the defaults of all its inputs.
    if (this.#isRequestBody(name, values[name])) {
      throw new UserError('This is the body of a request. Write the inputs alone, without "input" around them.');
    }
    // A header has been checked already.
    const meant = !this.#source.header && this.#meant(name, Object.keys(values));
    if (meant) throw new UserError(`The model has no input "${name}". Did you mean "${meant}"? If not, use --keep.`);
    if (this.#told.has(name) || this.#told.size === MAX_WARNINGS) return;
    this.#told.add(name);
    warn(`The model has no input "${name}", so that is only copied to the results.`);
  }

  #isRequestBody(name: string, value: unknown): boolean {
    const { known, inputs } = this.#schema;
    return name === "input" && isRecord(value) && known && !inputs.has(name) && !this.#kept.has(name);
  }

  /** For a name that is no input, the absent input that it may be a slip for. */
  #meant(name: string, given: string[]): string | undefined {
    const { inputs } = this.#schema;
    if (inputs.has(name) || this.#kept.has(name)) return undefined;
    return nearestName(
      name,
      [...inputs.keys()].filter((input) => !given.includes(input)),
    );
  }

  /** People head the column of `num_steps` "Num Steps". */
  #inputName(key: string): string {
    if (!this.#source.header || this.#schema.inputs.has(key)) return key;
    const fold = (name: string) => name.toLowerCase().replace(/[\s_-]+/g, "_");
    return [...this.#schema.inputs.keys()].find((name) => fold(name) === fold(key)) ?? key;
  }

  async #file(text: string): Promise<string> {
    if (isUrl(text)) return text;
    const path = text.replace(/^@/, "").replaceAll("\\", "/");
    return fileToDataUrl(expandPath(path, dirname(this.#source.path)));
  }
}
