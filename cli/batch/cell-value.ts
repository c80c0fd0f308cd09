import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { UserError } from "../errors.ts";
import { takesFiles } from "../predict/inputs.ts";
import { typesOf, valueFromText } from "../predict/text-value.ts";

export interface CellFormat {
  delimiter: string;
  decimal?: "point" | "comma";
}

/** Reads a cell as `-i` would, and also as spreadsheets write it. Undefined for a blank. */
export function cellValue(name: string, cell: string, schema: JsonSchema, format: CellFormat): unknown {
  const types = typesOf(schema);
  const isFreeText = types.length === 0 || (types.includes("string") && !schema.enum && !takesFiles(schema));
  if (isFreeText || schema.enum?.includes(cell)) return valueFromText(cell, schema);

  const text = cell.trim();
  if (!text) return undefined;
  if (types.includes("number")) return valueFromText(plainNumber(name, text, format), schema);
  // A column that has passed through floats has 3.0 for 3.
  if (types.includes("integer")) return valueFromText(plainNumber(name, text, format).replace(/\.0+$/, ""), schema);
  if (types.includes("boolean") && /^(true|false|[01])$/i.test(text)) return /^(true|1)$/i.test(text);
  return valueFromText(text, schema);
}

/** 1,234 means two things, and so does 1.234 in a file with semicolons. Neither is guessed at. */
function plainNumber(name: string, text: string, { delimiter, decimal }: CellFormat): string {
  if (!/^[+-]?[\d.,]+([eE][+-]?\d+)?$/.test(text)) return text;
  const isGrouped = (group: string, mark: string) =>
    new RegExp(`^[+-]?[1-9]\\d{0,2}([${group}]\\d{3})+([${mark}]\\d+)?$`).test(text);
  if (decimal) {
    const [group, mark] = decimal === "comma" ? [".", ","] : [",", "."];
    if (isGrouped(group, mark) || !text.includes(group)) return text.replaceAll(group, "").replace(mark, ".");
    throw new UserError(`Input "${name}" is ${text}, which is not a number with a decimal ${decimal}.`);
  }
  if (!text.includes(",") && !(delimiter === ";" && isGrouped(".", ","))) return text;
  throw new UserError(`Input "${name}" is ${text}. Say how numbers are written, with --decimal comma or point.`);
}
