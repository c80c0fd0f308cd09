import { mkdir, writeFile } from "node:fs/promises";
import { dirname, extname } from "node:path";
import { nameForType } from "../../runtime/files/names.ts";
import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { isFile } from "../../runtime/schema/components.ts";
import type { Client } from "../../sdk/client/index.ts";
import { warn } from "../config/notices.ts";
import { isRecord } from "./json-object.ts";

export interface FileNaming {
  /** A lone file is `<stem>.<ext>`. One within a list or an object is `<stem>.<index or key>.<ext>`. */
  stem: string;
  /** With its dot. By default it follows from the file's type. */
  extension?: string;
  /** How a saved file's path appears in the output. */
  show?: (path: string) => string;
}

/** Saves each file in a model's output. Returns the output with paths in their place, and the paths. */
export async function saveFiles(output: unknown, schema: JsonSchema, naming: FileNaming, client: Client) {
  const paths: string[] = [];

  async function save(url: string, stem: string): Promise<string> {
    const file = await fetchFile(url, client);
    if (!file) return url;
    const extension = naming.extension ?? file.extension;
    // Different keys may come to the same name once they are made safe.
    const path = paths.includes(stem + extension) ? `${stem}-${paths.length}${extension}` : stem + extension;
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, file.content);
    paths.push(path);
    return naming.show?.(path) ?? path;
  }

  async function visit(value: unknown, schema: JsonSchema, stem: string): Promise<unknown> {
    if (typeof value === "string") {
      if (holdsFile(value, schema)) return save(value, stem);
      if (isFile(schema) && value.length > 0 && !URL.canParse(value)) {
        warn(`The model returned text where it declares a file, so no file was sent. In Python, return Path(...).`);
      }
      return value;
    }
    if (!Array.isArray(value) && !isRecord(value)) return value;
    const entries: [string, unknown][] = [];
    for (const [key, item] of Object.entries(value)) {
      const others = typeof schema.additionalProperties === "object" ? schema.additionalProperties : {};
      const member = schema.items ?? schema.properties?.[key] ?? others;
      entries.push([key, await visit(item, member, `${stem}.${key.replace(/[^\w-]+/g, "_").slice(0, 64)}`)]);
    }
    return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  }

  return { output: await visit(output, schema, naming.stem), paths };
}

/** A declared string stays one. Where the schema says nothing, a data URL can only have been a file. */
function holdsFile(value: string, schema: JsonSchema): boolean {
  if (isFile(schema)) return /^(data:|https?:\/\/)/.test(value);
  return schema.type !== "string" && /^data:[\w.+-]+\/[^,\s]+;base64,/.test(value);
}

async function fetchFile(url: string, client: Client) {
  const base64 = /^data:([^;,]*)[^,]*;base64,/.exec(url);
  if (base64) return { content: Buffer.from(url.slice(base64[0].length), "base64"), extension: extensionOf(base64[1]) };
  try {
    const blob = await client.download(url);
    const named = /^\.\w+$/.exec(extname(new URL(url).pathname))?.[0];
    return { content: new Uint8Array(await blob.arrayBuffer()), extension: named ?? extensionOf(blob.type) };
  } catch (error) {
    // An upload address need not allow downloads. The URL is then the result.
    warn(`Cannot download ${url}: ${(error as Error).message}`);
    return undefined;
  }
}

function extensionOf(type = ""): string {
  return extname(nameForType(type.split(";")[0] ?? "")) || ".bin";
}
