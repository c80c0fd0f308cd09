import { fileURLToPath } from "node:url";
import { isFile, type Schema } from "../../../sdk/model/type.ts";
import { Misuse } from "../traceback.ts";

/** A path, or the content itself. */
export type FileSource = string | Blob | Uint8Array;

export interface Attachment {
  /** The string that stands for the file in the JSON text. */
  ref: string;
  source: FileSource;
}

/**
 * Like `JSON.stringify`, but bigints keep their digits, typed arrays and sets become arrays, and maps objects.
 * Given `attachments`, files are added to it: blobs and bytes anywhere, and paths where the schema has a file.
 */
export function encodeJson(root: unknown, rootSchema?: Schema, attachments?: Attachment[]): string {
  const ancestors: object[] = [];

  function encode(value: unknown, schema: Schema | undefined): string | undefined {
    const source = attachments && fileSource(value, schema);
    if (source !== undefined) {
      const ref = crypto.randomUUID();
      attachments?.push({ ref, source });
      return `"${ref}"`;
    }
    if (typeof value === "bigint") return String(value);
    if (typeof value !== "object" || value === null) return JSON.stringify(value);
    if (ancestors.includes(value)) throw new Misuse("The value contains itself, so it cannot be sent as JSON.");
    ancestors.push(value);
    const text = encodeObject(value, schema);
    ancestors.pop();
    return text;
  }

  function encodeObject(value: object, schema: Schema | undefined): string | undefined {
    if (value instanceof Promise || Symbol.asyncIterator in value) {
      throw new Misuse("A promise or a stream cannot be sent as JSON. Await it, or make the output a t.iterator().");
    }
    // A Buffer's toJSON would wrap its numbers in an object.
    if ("toJSON" in value && typeof value.toJSON === "function" && !ArrayBuffer.isView(value)) {
      return encode(value.toJSON(), schema);
    }
    if (Symbol.iterator in value && !(value instanceof Map)) {
      return `[${Array.from(value as Iterable<unknown>, (item) => encode(item, schema?.items) ?? "null").join(",")}]`;
    }
    const members: string[] = [];
    for (const [name, field] of value instanceof Map ? value : Object.entries(value)) {
      const text = encode(field, schema?.properties?.[name]);
      if (text !== undefined) members.push(`${JSON.stringify(String(name))}:${text}`);
    }
    return `{${members.join(",")}}`;
  }

  return encode(root, rootSchema) ?? "null";
}

function fileSource(value: unknown, schema: Schema | undefined): FileSource | undefined {
  if (isFile(schema) && (typeof value === "string" || value instanceof URL)) {
    const text = String(value);
    // A file that is already somewhere else is passed on as its URL.
    if (/^(https?:\/\/|data:)/.test(text)) return undefined;
    return text.startsWith("file://") ? fileURLToPath(text) : text;
  }
  if (typeof value !== "object" || value === null) return undefined;
  if (value instanceof Uint8Array) return schema?.type === "array" ? undefined : value;
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  return value instanceof Blob ? value : undefined;
}
