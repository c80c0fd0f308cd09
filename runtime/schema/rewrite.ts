import { elements, members, objectText, unquote } from "../json/text.ts";
import type { JsonSchema } from "../protocol/messages.ts";

/** Replaces chosen strings in JSON text and leaves the rest as it is. `path` says where each one is. */
export type Rewriter = (text: string, replace: (value: string, path: string) => string, path?: string) => string;

/** A rewriter for the strings whose schema `matches`, at any depth; undefined if the schema has none. */
export function rewriter(schema: JsonSchema, matches: (schema: JsonSchema) => boolean): Rewriter | undefined {
  if (matches(schema)) {
    return (text, replace, path = "") => (text[0] === '"' ? JSON.stringify(replace(unquote(text), path)) : text);
  }
  const inner = (child: JsonSchema | boolean | undefined) =>
    typeof child === "object" ? rewriter(child, matches) : undefined;
  const item = inner(schema.items);
  const other = inner(schema.additionalProperties);
  const fields = new Map(Object.entries(schema.properties ?? {}).map(([name, child]) => [name, inner(child)]));
  const hasFields = other !== undefined || [...fields.values()].some(Boolean);
  const choices = (schema.anyOf ?? []).flatMap((member) => inner(member) ?? []);
  if (!item && !hasFields && choices.length === 0) return undefined;

  return (text, replace, path) => {
    const at = (key: string | number): string => (path ? `${path}/${key}` : `${key}`);
    if (item && text[0] === "[") return `[${elements(text).map((value, index) => item(value, replace, at(index)))}]`;
    if (hasFields && text[0] === "{") {
      return objectText(
        [...members(text)].map(([name, value]) => {
          const field = fields.has(name) ? fields.get(name) : other;
          return [name, field ? field(value, replace, at(name)) : value];
        }),
      );
    }
    return choices.reduce((result, choice) => choice(result, replace, path), text);
  };
}
