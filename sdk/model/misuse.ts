// Models run without being type-checked, so what the types forbid is also checked when a model is imported.
import { isIterator, isRecord, type Schema } from "./type.ts";

export function misuse(where: string, cause: string, fix: string): never {
  throw new TypeError(`${where}: ${cause}. ${fix}.`);
}

export function show(value: unknown): string {
  if (typeof value === "function") return "a function";
  if (typeof value !== "string" && typeof value !== "object") return String(value);
  return JSON.stringify(value, (_, inner) => (typeof inner === "bigint" ? `${inner}n` : inner));
}

export function checkKeys(where: string, options: unknown, known: string[]): void {
  if (!isRecord(options)) misuse(where, `expected an object, got ${show(options)}`, `Its keys are ${known.join(", ")}`);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown) misuse(where, `unknown key "${unknown}"`, `Use one of ${known.join(", ")}`);
}

export function schemaOf(where: string, type: unknown): Schema {
  if (isRecord(type) && isRecord(type.schema)) return type.schema;
  const fix = typeof type === "function" ? "Call it, as in t.string()" : "Make one with t, such as t.string()";
  return misuse(where, `expected a type, got ${show(type)}`, fix);
}

/** The schema of a type that is an input, or a part of another type. */
export function innerSchema(where: string, type: unknown): Schema {
  const schema = schemaOf(where, type);
  if (isIterator(schema)) misuse(where, "an iterator can only be the whole output", "Use t.array() here");
  return schema;
}

export function objectSchema(where: string, fields: unknown): Schema {
  if (!isRecord(fields) || (isRecord(fields.schema) && !("schema" in fields.schema))) {
    misuse(where, "expected a plain object with one type per name", "Write it as { prompt: t.string() }");
  }
  const entries = Object.entries(fields).map(([name, type]) => [name, innerSchema(`${where}.${name}`, type)] as const);
  const required = entries.filter(([, field]) => !field.nullable && field.default === undefined).map(([name]) => name);
  return { type: "object", properties: Object.fromEntries(entries), ...(required.length > 0 && { required }) };
}
