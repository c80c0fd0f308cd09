/** The part of OpenAPI 3.0's schemas that `t` writes. */
export interface Schema {
  type?: string;
  format?: string;
  default?: unknown;
  nullable?: boolean;
  enum?: readonly unknown[];
  minimum?: number | bigint;
  maximum?: number | bigint;
  minLength?: number;
  maxLength?: number;
  pattern?: string;
  items?: Schema;
  anyOf?: Schema[];
  properties?: Record<string, Schema>;
  required?: string[];
  [keyword: string]: unknown;
}

/** What `t` makes. It is plain data, so that any copy of the SDK or the worker can read it. */
export interface Type<Value = unknown, Returned = Value, Sent = Value, Received = Sent, Omittable = boolean> {
  readonly schema: Schema;
  /** For inference only: absent at run time. */
  readonly "~types": {
    /** What `predict` is given. */
    value: Value;
    /** What `predict` may return. */
    returned: Returned;
    /** What a caller may send. */
    sent: Sent;
    /** What a caller gets. */
    received: Received;
    omittable: Omittable;
  };
}

export type Fields = Record<string, Type>;
export type View = "value" | "returned" | "sent" | "received";
export type Infer<T extends Type, V extends View> = T["~types"][V];

type OmittableKeys<F extends Fields> = {
  [K in keyof F]: F[K]["~types"]["omittable"] extends true ? K : never;
}[keyof F];
type Flat<T> = { [K in keyof T]: T[K] } & {};

/** The object that `predict` is given. Defaults are applied, so it has every key. */
export type Values<F extends Fields> = { -readonly [K in keyof F]: Infer<F[K], "value"> } & {};

/** An object in which the optional and the defaulted fields may be left out. */
export type Shape<F extends Fields, V extends View> = Flat<
  { -readonly [K in Exclude<keyof F, OmittableKeys<F>>]: Infer<F[K], V> } & {
    -readonly [K in OmittableKeys<F>]?: Infer<F[K], V>;
  }
>;

export const isFile = (schema?: Schema): boolean => schema?.format === "uri";
export const isSecret = (schema: Schema): boolean => schema.format === "password";
export const isIterator = (schema: Schema): boolean => schema["x-cog-array-type"] === "iterator";

/** Whether the schema, or any schema inside it, passes the test. */
export function contains(schema: Schema, test: (schema: Schema) => boolean): boolean {
  const inner = [schema.items ?? [], schema.anyOf ?? [], Object.values(schema.properties ?? {})].flat();
  return test(schema) || inner.some((child) => contains(child, test));
}

/** Whether a JSON value has the schema's type and is within its limits. */
export function fits(schema: Schema, value: unknown): boolean {
  if (value === null || value === undefined) return schema.nullable === true || schema["x-cog-any"] === true;
  if (schema.anyOf) return schema.anyOf.some((member) => fits(member, value));
  if (schema.enum) return schema.enum.includes(value);
  switch (schema.type) {
    case "string":
      return typeof value === "string" && fitsString(schema, value);
    case "integer":
    case "number": {
      const isNumber = schema.type === "integer" ? Number.isInteger(value) : Number.isFinite(value);
      return (isNumber || typeof value === "bigint") && within(value as number, schema.minimum, schema.maximum);
    }
    case "boolean":
      return typeof value === "boolean";
    case "array":
      return Array.isArray(value) && value.every((item) => fits(schema.items as Schema, item));
    default:
      return !schema.properties || (isRecord(value) && fitsObject(schema, value));
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function within(value: number, min: number | bigint = -Infinity, max: number | bigint = Infinity): boolean {
  return value >= min && value <= max;
}

function fitsString({ minLength, maxLength, pattern }: Schema, text: string): boolean {
  return within([...text].length, minLength, maxLength) && (!pattern || new RegExp(pattern).test(text));
}

function fitsObject({ properties = {}, required = [] }: Schema, value: Record<string, unknown>): boolean {
  return Object.entries(properties).every(([name, field]) =>
    Object.hasOwn(value, name) && value[name] != null
      ? fits(field, value[name])
      : !required.includes(name) || fits(field, null),
  );
}
