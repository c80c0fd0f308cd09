import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { exactNumber, parseJson } from "../../sdk/client/json.ts";

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(\.\d*)?([eE][+-]?\d+)?$/;

/** Reads text as the value that its schema asks for. What does not fit stays text, for validation to refuse. */
export function valueFromText(text: string, schema: JsonSchema): unknown {
  const types = typesOf(schema);
  const accepts = (type: string) => types.length === 0 || types.includes(type);
  if (schema.enum?.includes(text)) return text;
  // Python's authors write True, which is taken where it cannot be meant as text.
  const word = accepts("string") ? text : text.toLowerCase();
  if (accepts("boolean") && (word === "true" || word === "false")) return word === "true";
  if ((accepts("integer") && INTEGER.test(text)) || (accepts("number") && DECIMAL.test(text))) return number(text);
  if (text === "null" && schema.nullable && !types.includes("string")) return null;
  if ((accepts("array") && /^\s*\[/.test(text)) || (accepts("object") && /^\s*[[{]/.test(text))) {
    try {
      return parseJson(text, exactNumber);
    } catch {
      // Such as the single item "[draft] notes".
    }
  }
  if (types.includes("string") || !types.includes("array")) return text;
  const list = schema.anyOf?.find(({ type }) => type === "array") ?? schema;
  return [valueFromText(text, list.items ?? {})];
}

/** Empty where anything goes. */
export function typesOf(schema: JsonSchema): string[] {
  if (schema["x-cog-any"]) return [];
  return schema.anyOf?.flatMap(typesOf) ?? (schema.type ? [schema.type] : []);
}

/** JSON has no +1, 007, .5 or 5. The digits are kept as they are, however many. */
function number(text: string): unknown {
  const [, sign, whole = "", fraction = "", exponent = ""] = DECIMAL.exec(text) ?? [];
  const digits = whole.replace(/^0+/, "") || "0";
  return exactNumber(`${sign === "-" ? "-" : ""}${digits}${fraction === "." ? ".0" : fraction}${exponent}`);
}
