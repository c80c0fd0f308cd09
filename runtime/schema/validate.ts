import { Ajv, type ErrorObject } from "ajv";
import { isObject } from "../json/values.ts";
import type { JsonSchema } from "../protocol/messages.ts";
import { type InputName, inlined, isFile, type OpenApiDocument } from "./components.ts";
import { patternEngine } from "./pattern.ts";

export interface Problem {
  /** The input's name, then the path inside it, as in `images/0`. */
  field: string;
  msg: string;
  type: "value_error" | "value_error.missing";
}

const CHECKED = /^(type|enum|required|pattern|(min|max)(imum|Length|Items))$/;

const isFileUrl = (value: string): boolean =>
  /^data:[^,]{0,1000},/i.test(value) || (/^https?:\/\//i.test(value) && URL.canParse(value));

/** From OpenAPI's dialect to Ajv's, keeping only what is checked. */
function checkable(schema: JsonSchema, optional = false): JsonSchema | true {
  if (schema["x-cog-any"]) return true;
  const result: Record<string, unknown> = Object.fromEntries(
    Object.entries(schema).filter(([keyword]) => CHECKED.test(keyword)),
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

const missing = (field: string): Problem => ({ field, msg: "Field required", type: "value_error.missing" });

/** No message repeats the value, which may be a secret. */
function describe(name: string, error: ErrorObject): Problem {
  const field = name + error.instancePath;
  if (error.keyword === "required") return missing(`${field}/${error.params.missingProperty}`);
  const messages: Record<string, () => string> = {
    enum: () =>
      `must be one of ${error.params.allowedValues
        .filter((v: unknown) => v !== null)
        .map((v: unknown) => JSON.stringify(v))
        .join(", ")}`,
    format: () => "must be a file, given as an http://, https:// or data: URL",
    anyOf: () => `must be ${[...new Set((error.schema as JsonSchema[]).map((member) => member.type))].join(" or ")}`,
  };
  return { field, msg: messages[error.keyword]?.() ?? `${error.message}`, type: "value_error" };
}

/**
 * Returns a function that lists what is wrong with an input. Each parameter is checked up to its first problem,
 * since an error for every item of a long list would cost many times the list's own size.
 */
export function inputValidator(document: OpenApiDocument, name: InputName): (input: unknown) => Problem[] {
  const { properties = {}, required = [] } = inlined(document, name);
  const ajv = new Ajv({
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
  });
  const fields = Object.entries(properties).map(([field, schema]) => {
    const optional = !required.includes(field);
    return { field, optional, validate: ajv.compile(checkable(schema, optional)) };
  });

  return (input) => {
    if (!isObject(input)) return [{ field: "__root__", msg: "must be object", type: "value_error" }];
    const problems: Problem[] = [];
    for (const { field, optional, validate } of fields) {
      if (!Object.hasOwn(input, field)) {
        if (!optional) problems.push(missing(field));
      } else if (!validate(input[field])) {
        // That a value is not one of a union's members is said once, by the union.
        const errors = validate.errors as ErrorObject[];
        problems.push(
          describe(field, errors.find(({ schemaPath }) => !/\/anyOf\/\d+\/type$/.test(schemaPath)) as ErrorObject),
        );
      }
    }
    return problems;
  };
}
