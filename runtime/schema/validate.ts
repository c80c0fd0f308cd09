// Checks inputs against the few keywords that a model's schema can have. A general validator would have to be loaded
// and to compile the schema at every start, which took a fifth of the time to the first answer.
import { isObject } from "../json/values.ts";
import type { JsonSchema } from "../protocol/messages.ts";
import { type InputName, inlined, isFile, type OpenApiDocument } from "./components.ts";
import { type Language, patternTest } from "./pattern.ts";

export interface Problem {
  /** The input's name, then the path inside it, as in `images/0`. */
  field: string;
  /** It never repeats the value, which may be a secret. */
  msg: string;
  type: "value_error" | "value_error.missing";
}

/** Returns a value's first problem, so that a long list of bad items costs no more than one. */
type Check = (value: unknown) => Problem | undefined;

const TYPES: Record<string, (value: unknown) => boolean> = {
  string: (value) => typeof value === "string",
  integer: Number.isInteger,
  // A number that overflows a double is parsed as Infinity.
  number: Number.isFinite,
  boolean: (value) => typeof value === "boolean",
  array: Array.isArray,
  object: isObject,
};

const wrong = (msg: string): Problem => ({ field: "", msg, type: "value_error" });
const rule =
  (msg: string, holds: (value: unknown) => boolean): Check =>
  (value) =>
    holds(value) ? undefined : wrong(msg);
const under = (key: string | number, problem: Problem | undefined): Problem | undefined =>
  problem && { ...problem, field: problem.field ? `${key}/${problem.field}` : `${key}` };
const hasType = ({ type = "" }: JsonSchema, value: unknown): boolean => TYPES[type]?.(value) ?? true;

const isFileUrl = (value: string): boolean =>
  /^data:[^,]{0,1000},/i.test(value) || (/^https?:\/\//i.test(value) && URL.canParse(value));

/** Characters as Python counts them: a surrogate pair is one. */
function characters(text: string): number {
  let count = 0;
  for (const _ of text) count++;
  return count;
}

/** Each bound's keyword, what it measures (undefined for a value of another type), and its words. */
const BOUNDS: [suffix: string, measure: (value: unknown) => number | undefined, least: string, most: string][] = [
  ["imum", (value) => (typeof value === "number" ? value : undefined), "be >= %", "be <= %"],
  [
    "Length",
    (value) => (typeof value === "string" ? characters(value) : undefined),
    "have at least % characters",
    "have at most % characters",
  ],
  [
    "Items",
    (value) => (Array.isArray(value) ? value.length : undefined),
    "have at least % items",
    "have at most % items",
  ],
];

function ownRules(schema: JsonSchema, language: Language): Check[] {
  const { type, enum: choices, pattern } = schema;
  const rules = [rule(`must be ${type}`, (value) => hasType(schema, value))];
  const onText = (msg: string, holds: (text: string) => boolean) =>
    rules.push(rule(msg, (value) => typeof value !== "string" || holds(value)));
  if (choices) {
    const listed = choices.map((choice) => JSON.stringify(choice)).join(", ");
    rules.push(rule(`must be one of ${listed}`, (value) => choices.includes(value)));
  }
  for (const [suffix, measure, least, most] of BOUNDS) {
    const [min, max] = [schema[`min${suffix}`], schema[`max${suffix}`]];
    if (typeof min === "number")
      rules.push(rule(`must ${least.replace("%", `${min}`)}`, (value) => (measure(value) ?? min) >= min));
    if (typeof max === "number")
      rules.push(rule(`must ${most.replace("%", `${max}`)}`, (value) => (measure(value) ?? max) <= max));
  }
  if (pattern) onText(`must match pattern "${pattern}"`, patternTest(pattern, language));
  if (isFile(schema)) onText("must be a file, given as an http://, https:// or data: URL", isFileUrl);
  return rules;
}

/** One check for each property. Each takes the whole object. */
function propertyChecks({ properties = {}, required = [] }: JsonSchema, language: Language): Check[] {
  return [...new Set([...Object.keys(properties), ...required])].map((name) => {
    const optional = !required.includes(name);
    const check = compile(properties[name] ?? {}, language, optional);
    return (value) => {
      if (!isObject(value)) return undefined;
      if (Object.hasOwn(value, name)) return under(name, check(value[name]));
      return optional ? undefined : { field: name, msg: "Field required", type: "value_error.missing" };
    };
  });
}

function eachChild(check: Check, keysOf: (value: unknown) => Iterable<string | number>): Check {
  return (value) => {
    for (const key of keysOf(value)) {
      const problem = check((value as Record<string, unknown>)[key]);
      if (problem) return under(key, problem);
    }
    return undefined;
  };
}

function union(members: JsonSchema[], language: Language): Check {
  const checks = members.map((member) => compile(member, language));
  const msg = `must be ${[...new Set(members.map(({ type }) => type))].join(" or ")}`;
  return (value) => {
    const problems = checks.map((check) => check(value));
    if (problems.includes(undefined)) return undefined;
    // A member of the value's own type has the more exact complaint.
    return problems[members.findIndex((member) => hasType(member, value))] ?? wrong(msg);
  };
}

function compile(schema: JsonSchema, language: Language, optional = false): Check {
  if (schema["x-cog-any"]) return () => undefined;
  const { items, anyOf, additionalProperties: others, properties = {} } = schema;
  const checks = [...ownRules(schema, language), ...propertyChecks(schema, language)];
  if (anyOf) checks.push(union(anyOf, language));
  if (items) checks.push(eachChild(compile(items, language), (value) => (Array.isArray(value) ? value.keys() : [])));
  if (typeof others === "object") {
    const keysOf = (value: unknown) =>
      Object.keys(isObject(value) ? value : {}).filter((key) => !Object.hasOwn(properties, key));
    checks.push(eachChild(compile(others, language), keysOf));
  }
  return (value) => {
    if (value === null && (optional || schema.nullable)) return undefined;
    for (const check of checks) {
      const problem = check(value);
      if (problem) return problem;
    }
    return undefined;
  };
}

/** Returns a function that lists what is wrong with an input: the first problem of each parameter. */
export function inputValidator(document: OpenApiDocument, name: InputName): (input: unknown) => Problem[] {
  const checks = propertyChecks(
    inlined(document, name),
    document["x-cog-language"] === "typescript" ? "typescript" : "python",
  );
  return (input) => {
    if (!isObject(input)) return [{ ...wrong("must be object"), field: "__root__" }];
    return checks.map((check) => check(input)).filter((problem) => problem !== undefined);
  };
}
