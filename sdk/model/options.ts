import { checkKeys, misuse, show } from "./misuse.ts";
import { contains, fits, isFile, isSecret, type Schema } from "./type.ts";

export interface Described {
  description?: string;
  deprecated?: boolean;
}

export interface Options<Default> extends Described {
  /** Used when a caller leaves the input out. */
  default?: Default;
}

export interface RangeOptions<Bound, Default> extends Options<Default> {
  /** The least value allowed. */
  ge?: Bound;
  /** The greatest value allowed. */
  le?: Bound;
}

export interface StringOptions<Default> extends Options<Default> {
  minLength?: number;
  maxLength?: number;
  regex?: RegExp | string;
}

export interface PathOptions extends Described {
  /** A hint for file pickers, such as "image/*". It is not enforced. */
  accept?: string;
}

/** Each option's schema keyword, and the types that its value may have. */
const OPTIONS = {
  description: ["description", "string"],
  deprecated: ["deprecated", "boolean"],
  default: ["default"],
  ge: ["minimum", "number", "bigint"],
  le: ["maximum", "number", "bigint"],
  minLength: ["minLength", "number"],
  maxLength: ["maxLength", "number"],
  regex: ["pattern", "string"],
  accept: ["x-cog-accept", "string"],
} satisfies Record<string, [string, ...string[]]>;

export type OptionName = keyof typeof OPTIONS;

export function withOptions(where: string, base: Schema, options: object, extra: OptionName[]): Schema {
  checkKeys(where, options, ["description", "default", ...extra, "deprecated"]);
  const schema = { ...base };
  for (const [name, given] of Object.entries(options)) {
    if (given === undefined) continue;
    const [keyword, ...types]: [string, ...string[]] = OPTIONS[name as OptionName];
    const value = name === "regex" ? pattern(where, given) : given;
    if (types.length > 0 && !types.includes(typeof value)) {
      misuse(where, `${name} is ${show(given)}`, `Give it a ${types[0]}`);
    }
    schema[keyword] = value;
  }
  if ((schema.minimum ?? -Infinity) > (schema.maximum ?? Infinity)) {
    misuse(where, `no value is at least ${schema.minimum} and at most ${schema.maximum}`, "Swap ge and le");
  }
  if (schema.default !== undefined) checkDefault(where, schema);
  return schema;
}

function pattern(where: string, regex: unknown): unknown {
  if (!(regex instanceof RegExp)) return typeof regex === "string" ? new RegExp(regex) && regex : regex;
  if (/[imsy]/.test(regex.flags)) {
    misuse(where, `a schema cannot carry the flags of ${regex}`, "Write it without them, such as [a-zA-Z] for /i");
  }
  return regex.source;
}

function checkDefault(where: string, schema: Schema): void {
  const optional = "Wrap the type in t.optional() instead";
  if (schema.default === null) misuse(where, "the default is null", optional);
  const isEmpty = Array.isArray(schema.default) && schema.default.length === 0;
  // A default is published in the schema, and never passes through the server's downloads.
  if (!isEmpty && contains(schema, (inner) => isFile(inner) || isSecret(inner))) {
    misuse(where, "a file or a secret cannot have a default", optional);
  }
  if (!fits(schema, schema.default)) {
    misuse(where, `the default ${show(schema.default)} is not a valid value`, "Change it, or the type and its limits");
  }
}
