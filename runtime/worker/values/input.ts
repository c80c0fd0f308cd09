import { isInteger, parse } from "lossless-json";
import { Secret } from "../../../sdk/model/secret.ts";
import { fits, isRecord, isSecret, type Schema } from "../../../sdk/model/type.ts";

/** A value that passed the schema, but that the model's type cannot hold. */
export class InvalidInput extends Error {}

/** Like `JSON.parse`, but an integer that a number would round becomes a bigint. */
export function parseJson(text: string): unknown {
  if (!/(?<![\d.])\d{16}/.test(text)) return JSON.parse(text);
  return parse(text, undefined, {
    parseNumber: (digits) => (isInteger(digits) && !Number.isSafeInteger(+digits) ? BigInt(digits) : +digits),
    onDuplicateKey: ({ newValue }) => newValue,
  });
}

/** Turns a valid input into what the model is given: defaults applied, secrets wrapped, integers exact. */
export function decodeInput(schema: Schema, input: unknown, prefix = ""): Record<string, unknown> {
  const given = isRecord(input) ? input : {};
  const values: Record<string, unknown> = {};
  for (const name in schema.properties) {
    const field = schema.properties[name] as Schema;
    let value = Object.hasOwn(given, name) ? given[name] : undefined;
    if (field.default !== undefined && (value === undefined || (value === null && !field.nullable))) {
      // A copy, so that what one prediction does to it is not seen by the next.
      value = typeof field.default === "object" ? structuredClone(field.default) : field.default;
    }
    values[name] = decode(field, value, prefix + name);
  }
  return values;
}

function decode(schema: Schema, value: unknown, path: string): unknown {
  if (value === undefined || value === null) return schema.nullable ? undefined : value;
  if (schema.anyOf) return decode(chooseMember(schema.anyOf, value), value, path);
  if (schema.properties) return decodeInput(schema, value, `${path}.`);
  if (isSecret(schema)) return new Secret(value as string);
  if (schema.type === "number") return Number(value);
  if (schema.type === "integer") return decodeInteger(schema, value as number | bigint, path);
  const { items } = schema;
  return items && Array.isArray(value) ? value.map((item, index) => decode(items, item, `${path}.${index}`)) : value;
}

function chooseMember(members: Schema[], value: unknown): Schema {
  const fitting = members.filter((member) => fits(member, value));
  return (typeof value === "bigint" && fitting.find((member) => member.format === "int64")) || fitting[0] || {};
}

function decodeInteger(schema: Schema, value: number | bigint, path: string): number | bigint {
  if (schema.format !== "int64") {
    if (Number.isSafeInteger(value)) return value;
    throw new InvalidInput(`${path}: ${value} is beyond ±${Number.MAX_SAFE_INTEGER}, the range of t.integer()`);
  }
  if (typeof value === "number" && !Number.isSafeInteger(value)) {
    throw new InvalidInput(`${path}: write an integer this large in plain digits, with no point or exponent`);
  }
  // The server compares rounded numbers, which lets through the nearest neighbours of a large limit.
  if (!fits(schema, value)) throw new InvalidInput(`${path}: ${value} is out of range`);
  return BigInt(value);
}
