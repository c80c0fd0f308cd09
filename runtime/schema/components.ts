import type { JsonSchema } from "../protocol/messages.ts";

export interface OpenApiDocument {
  components?: { schemas?: Record<string, JsonSchema> };
  [key: string]: unknown;
}

export type InputName = "Input" | "TrainingInput";

/** A component with every `$ref` and `allOf` folded in, so that readers need follow neither. */
export function inlined(document: OpenApiDocument, name: string): JsonSchema {
  const resolve = (schema: JsonSchema, seen: string[]): JsonSchema => {
    const { $ref, allOf = [], ...own } = schema;
    const target = $ref?.split("/").pop();
    // A schema that contains itself is left open at that point.
    const base = target && !seen.includes(target) ? document.components?.schemas?.[target] : undefined;
    const inner = (child: JsonSchema): JsonSchema => resolve(child, seen);
    if (own.items) own.items = inner(own.items);
    if (own.anyOf) own.anyOf = own.anyOf.map(inner);
    if (typeof own.additionalProperties === "object") own.additionalProperties = inner(own.additionalProperties);
    if (own.properties) {
      own.properties = Object.fromEntries(Object.entries(own.properties).map(([key, child]) => [key, inner(child)]));
    }
    return Object.assign(base && target ? resolve(base, [...seen, target]) : {}, ...allOf.map(inner), own);
  };
  return resolve({ $ref: name }, []);
}

export const isFile = (schema: JsonSchema): boolean => schema.format === "uri";
export const isSecret = (schema: JsonSchema): boolean => schema["x-cog-secret"] === true;
