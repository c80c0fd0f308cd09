import { innerSchema, misuse, objectSchema, show } from "./misuse.ts";
import type { Described, OptionName, Options, PathOptions, RangeOptions, StringOptions } from "./options.ts";
import { withOptions } from "./options.ts";
import type { PlatformBlob, PlatformUrl } from "./platform.ts";
import type { Secret } from "./secret.ts";
import type { Fields, Infer, Schema, Shape, Type, Values } from "./type.ts";
import { contains, isFile, isSecret } from "./type.ts";

type Given<Default> = [Default] extends [undefined] ? false : true;
type Plain<Value, Default> = Type<Value, Value, Value, Value, Given<Default>>;
type Whole = number | bigint;
/** Typed arrays and sets pass for arrays. A string, though iterable, does not. */
type List<Item> = Iterable<Item> & object;
type Stream<Item> = AsyncIterable<Item> | List<Item>;

function make<T>(name: string, base: Schema, options: object = {}, extra: OptionName[] = []): T {
  return { schema: withOptions(`t.${name}()`, base, options, extra) } as T;
}

/**
 * The types of a model's inputs and output. Each gives the schema, the validation and the TypeScript type.
 *
 * @example
 * input: { image: t.path(), scale: t.integer({ default: 2, ge: 1, le: 8 }), note: t.optional(t.string()) }
 */
export const t = {
  /** Text. As an output, a `Date` becomes ISO 8601 text. */
  string<D extends string | undefined = undefined>(
    options?: StringOptions<D>,
  ): Type<string, string | Date, string, string, Given<D>> {
    return make("string", { type: "string" }, options, ["minLength", "maxLength", "regex"]);
  },

  number<D extends number | undefined = undefined>(options?: RangeOptions<number, D>): Plain<number, D> {
    return make("number", { type: "number" }, options, ["ge", "le"]);
  },

  /** A whole number. One that a `number` cannot hold exactly is refused: use `t.bigint()` for those. */
  integer<D extends number | undefined = undefined>(options?: RangeOptions<number, D>): Plain<number, D> {
    return make("integer", { type: "integer" }, options, ["ge", "le"]);
  },

  /** A whole number of any size, such as a 64-bit seed. It is a plain integer in JSON. */
  bigint<D extends Whole | undefined = undefined>(
    options?: RangeOptions<Whole, D>,
  ): Type<bigint, Whole, Whole, Whole, Given<D>> {
    return make("bigint", { type: "integer", format: "int64" }, options, ["ge", "le"]);
  },

  boolean<D extends boolean | undefined = undefined>(options?: Options<D>): Plain<boolean, D> {
    return make("boolean", { type: "boolean" }, options);
  },

  /** A file. `predict` is given its local path, and may return a path, a `Blob`, a `File` or bytes. */
  path(
    options?: PathOptions,
  ): Type<string, string | PlatformUrl | PlatformBlob | Uint8Array, string | PlatformBlob, string, false> {
    return make("path", { type: "string", format: "uri" }, options, ["accept"]);
  },

  /** Text that is kept out of replies and logs. Read it with `.reveal()`. */
  secret(options?: Described): Type<Secret, Secret, string, string, false> {
    return make("secret", { type: "string", format: "password", writeOnly: true, "x-cog-secret": true }, options);
  },

  /** One of a list of strings, or of numbers: `t.enum(["png", "jpg"], { default: "png" })`. */
  enum<const V extends string | number, D extends NoInfer<V> | undefined = undefined>(
    values: readonly V[],
    options?: Options<D>,
  ): Plain<NoInfer<V>, D> {
    const all = (test: (value: unknown) => boolean) => Array.isArray(values) && values.length > 0 && values.every(test);
    const isText = all((value) => typeof value === "string");
    if (!isText && !all(Number.isFinite)) {
      misuse("t.enum()", `got ${show(values)}`, 'Give it a list of strings or a list of numbers, as in ["a", "b"]');
    }
    const type = isText ? "string" : all(Number.isInteger) ? "integer" : "number";
    return make("enum", { type, enum: [...new Set(values)] }, options);
  },

  /** Any JSON value, unchecked. Name its type with `t.json<Settings>()`. */
  json: (<T>(options?: Options<T>) => make("json", { type: "object", "x-cog-any": true }, options)) as {
    <T = unknown>(options: Described & { default: NoInfer<T> }): Plain<NoInfer<T>, true>;
    <T = unknown>(options?: Described): Plain<NoInfer<T>, undefined>;
  },

  array<T extends Type, D extends readonly Infer<T, "sent">[] | undefined = undefined>(
    item: T,
    options?: Options<D>,
  ): Type<Infer<T, "value">[], List<Infer<T, "returned">>, Infer<T, "sent">[], Infer<T, "received">[], Given<D>> {
    return make("array", { type: "array", items: innerSchema("t.array()", item) }, options);
  },

  object<F extends Fields, D extends Shape<F, "sent"> | undefined = undefined>(
    fields: F,
    options?: Options<D>,
  ): Type<Values<F>, Shape<F, "returned">, Shape<F, "sent">, Shape<F, "received">, Given<D>> {
    return make("object", objectSchema("t.object()", fields), options);
  },

  /** The first of several types that fits: `t.union([t.integer(), t.string()])`. */
  union<T extends readonly Type[], D extends Infer<T[number], "sent"> | undefined = undefined>(
    members: T,
    options?: Options<D>,
  ): Type<
    Infer<T[number], "value">,
    Infer<T[number], "returned">,
    Infer<T[number], "sent">,
    Infer<T[number], "received">,
    Given<D>
  > {
    if (!Array.isArray(members) || members.length === 0) {
      misuse("t.union()", "expected a list of types", "Write it as t.union([t.integer(), t.string()])");
    }
    const schema = { anyOf: members.map((member) => innerSchema("t.union()", member)) };
    if (contains(schema, (inner) => isFile(inner) || isSecret(inner))) {
      misuse("t.union()", "a file or a secret cannot be told from a string", "Give it an optional field of its own");
    }
    return make("union", schema, options);
  },

  /** May be left out or `null`; `predict` is then given `undefined`. */
  optional<T extends Type>(
    type: T,
    options?: Described,
  ): Type<
    Infer<T, "value"> | undefined,
    Infer<T, "returned"> | null | undefined,
    Infer<T, "sent"> | null | undefined,
    Infer<T, "received"> | null,
    true
  > {
    const schema: Schema = { ...innerSchema("t.optional()", type), nullable: true };
    if (schema.anyOf) schema.anyOf = schema.anyOf.map((member) => ({ ...member, nullable: true }));
    return make("optional", schema, options);
  },

  /** An output that is streamed, one item for each `yield`. */
  iterator<T extends Type>(
    item: T,
    options?: Described,
  ): Type<never, Stream<Infer<T, "returned">>, never, Infer<T, "received">[], false> {
    const items = innerSchema("t.iterator()", item);
    return make("iterator", { type: "array", items, "x-cog-array-type": "iterator" }, options);
  },

  /** A streamed output whose pieces are joined to make one text, such as a language model's tokens. */
  concatenate(
    piece?: Type<string, unknown, unknown>,
    options?: Described,
  ): Type<never, Stream<string>, never, string[], false> {
    const items = innerSchema("t.concatenate()", piece ?? t.string());
    if (items.type !== "string" || items.format)
      misuse("t.concatenate()", "only text can be joined", "Use t.iterator()");
    const schema = { type: "array", items, "x-cog-array-type": "iterator", "x-cog-array-display": "concatenate" };
    return make("concatenate", schema, options);
  },
};
