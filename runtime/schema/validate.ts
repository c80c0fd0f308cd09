import { Ajv, type ErrorObject } from "ajv";
import type { JsonSchema } from "../protocol/messages.ts";
import { type InputName, inlined, isFile, type OpenApiDocument } from "./components.ts";
import { pythonRegExp } from "./python-regex.ts";

export interface Problem {
  /** The input's name, then the path inside it, as in `images/0`. */
  field: string;
  msg: string;
  type: "value_error" | "value_error.missing";
}

const MAX_PROBLEMS = 100;
const CHECKED = ["type", "enum", "required", "pattern", "minimum", "maximum", "minLength", "maxLength"].concat([
  "minItems",
  "maxItems",
]);

const isFileUrl = (value: string): boolean =>
  /^data:[^,]{0,1000},/i.test(value) || (/^https?:\/\//i.test(value) && URL.canParse(value));

/** From OpenAPI's dialect to Ajv's, keeping only what is checked. */
function checkable(schema: JsonSchema, optional = false): JsonSchema | true {
  if (schema["x-cog-any"]) return true;
  const result: Record<string, unknown> = Object.fromEntries(
    Object.entries(schema).filter(([keyword]) => CHECKED.includes(keyword)),
  );
  const nullable = optional || schema.nullable === true;
  if (isFile(schema)) result.format = "file-url";
  if (nullable && schema.type) result.nullable = true;
  if (nullable && schema.enum) result.enum = [...new Set([...schema.enum, null])];
  if (schema.anyOf) result.anyOf = schema.anyOf.map((member) => checkable(member, nullable));
  if (schema.items) result.items = checkable(schema.items);
  if (typeof schema.additionalProperties === "object") {
    result.additionalProperties = checkable(schema.additionalProperties);
  }
  if (schema.properties) {
    result.properties = Object.fromEntries(
      Object.entries(schema.properties).map(([name, child]) => [
        name,
        checkable(child, !schema.required?.includes(name)),
      ]),
    );
  }
  return result;
}

/** No message repeats the value, which may be a secret. */
function describe(error: ErrorObject): Problem {
  const path = error.instancePath.slice(1);
  if (error.keyword === "required") {
    const field = [path, error.params.missingProperty].filter(Boolean).join("/");
    return { field, msg: "Field required", type: "value_error.missing" };
  }
  const messages: Record<string, () => string> = {
    enum: () =>
      `must be one of ${error.params.allowedValues
        .filter((v: unknown) => v !== null)
        .map((v: unknown) => JSON.stringify(v))
        .join(", ")}`,
    format: () => "must be a file, given as an http://, https:// or data: URL",
    anyOf: () => `must be ${[...new Set((error.schema as JsonSchema[]).map((member) => member.type))].join(" or ")}`,
  };
  return { field: path || "__root__", msg: messages[error.keyword]?.() ?? `${error.message}`, type: "value_error" };
}

/** Compiles a pattern. One that JavaScript cannot express passes here, and the worker checks it. */
function patternEngine(language: "python" | "typescript") {
  const compile = (pattern: string): RegExp => {
    if (language === "python") return pythonRegExp(pattern) ?? /(?:)/;
    try {
      return new RegExp(pattern, "u");
    } catch {
      return new RegExp(pattern);
    }
  };
  return Object.assign(compile, { code: "pattern" });
}

/** Returns a function that lists what is wrong with an input: one problem per field. */
export function inputValidator(document: OpenApiDocument, name: InputName): (input: unknown) => Problem[] {
  const schema = inlined(document, name);
  const validate = new Ajv({
    allErrors: true,
    verbose: true,
    strict: false,
    // Numbers that overflow a double parse as Infinity.
    strictNumbers: true,
    ownProperties: true,
    // The schema is ours, and compiling the meta-schema would double the time to start.
    meta: false,
    validateSchema: false,
    formats: { "file-url": isFileUrl },
    code: { regExp: patternEngine(document["x-cog-language"] === "typescript" ? "typescript" : "python") },
  }).compile(checkable({ ...schema, type: "object" }));

  return (input) => {
    if (validate(input)) return [];
    const byField = new Map<string, Problem>();
    for (const error of validate.errors ?? []) {
      if (byField.size === MAX_PROBLEMS) break;
      // That a value is not one of a union's members is said once, by the union.
      if (error.keyword === "type" && /\/anyOf\/\d+\/type$/.test(error.schemaPath)) continue;
      const problem = describe(error);
      if (!byField.has(problem.field)) byField.set(problem.field, problem);
    }
    return [...byField.values()];
  };
}
