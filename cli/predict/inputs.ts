import { isUtf8 } from "node:buffer";
import { existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { isFile } from "../../runtime/schema/components.ts";
import { decodeText, encodingOf } from "../config/text-file.ts";
import { UserError } from "../errors.ts";
import type { ModelSchema } from "../schema/model-schema.ts";
import { expandPath, fileToDataUrl, isUrl, mapStrings, readUserFile } from "./input-files.ts";
import { parseJsonObject } from "./json-object.ts";
import { typesOf, valueFromText } from "./text-value.ts";

export type Input = Record<string, unknown>;

/** Inputs as they were given, waiting for the schema that says what they mean. */
export type PendingInput = (schema: ModelSchema) => Promise<Input>;

/** Does all that needs no schema, so that a missing file is reported before any build. */
export async function readInputs(flags: { input?: string[]; json?: string }): Promise<PendingInput> {
  const pending = flags.json === undefined ? await fromFlags(flags.input ?? []) : await fromJson(flags.json);
  return async (schema) => {
    const input = await pending(schema);
    for (const [name, value] of Object.entries(input)) refusePaths(name, value, schema.input(name));
    schema.check(input);
    return input;
  };
}

async function fromFlags(flags: string[]): Promise<PendingInput> {
  const given = new Map<string, string[]>();
  for (const flag of flags) {
    const [name, written] = flag.split(/=(.*)/s);
    if (!name || written === undefined) {
      throw new UserError(`-i ${flag} is not of the form name=value.`, {
        fix: "Write -i name=value or -i name=@file.",
      });
    }
    const fix = `To send the text itself, quote it: -i '${name}="${written}"'`;
    const text = written.startsWith("@") ? await fileToDataUrl(expandPath(written.slice(1)), fix) : written;
    given.set(name, [...(given.get(name) ?? []), text.replace(/^"(.*)"$/s, "$1")]);
  }
  return async (model) => {
    const entries = [];
    for (const [name, texts] of given) {
      const schema = model.input(name);
      const values = texts.map((text) => valueFromText(text, schema));
      if (values.length > 1 && model.known && !typesOf(schema).includes("array")) {
        throw new UserError(`Input "${name}" takes one value, but -i gives it ${values.length}.`);
      }
      const value = values.length > 1 ? values.flat() : values[0];
      entries.push([name, takesFiles(schema) ? await mapStrings(value, readReference) : value]);
    }
    return Object.fromEntries(entries);
  };
}

async function fromJson(argument: string): Promise<PendingInput> {
  const [origin, bytes] = await jsonSource(argument);
  const text = decodeText(bytes);
  if (encodingOf(bytes) === "utf-8" && !isUtf8(bytes)) {
    const line = text.slice(0, text.indexOf("\uFFFD")).split("\n").length;
    throw new UserError(`${origin}:${line}: This line is not valid UTF-8.`, { fix: "Save the file as UTF-8." });
  }
  const given = parseJsonObject(text, origin);
  return async (model) => {
    const entries = [];
    for (const [name, value] of Object.entries(given)) {
      const wantsFile = takesFiles(model.input(name));
      // For a text input, "@anna" is more likely a name than a mistyped path.
      const read = async (text: string) =>
        wantsFile || (text.length > 1 && existsSync(expandPath(text.slice(1)))) ? readReference(text) : text;
      entries.push([name, wantsFile || typeof value === "string" ? await mapStrings(value, read) : value]);
    }
    return Object.fromEntries(entries);
  };
}

async function jsonSource(argument: string): Promise<[origin: string, bytes: Buffer]> {
  if (argument === "-" || argument === "@-") return ["stdin", await buffer(process.stdin)];
  if (argument.startsWith("@")) return [argument.slice(1), await readUserFile(expandPath(argument.slice(1)))];
  if (!existsSync(argument)) return ["--json", Buffer.from(argument)];
  throw new UserError(`--json takes JSON, and ${argument} is a file.`, { fix: `Write --json @${argument}` });
}

export function takesFiles(schema: JsonSchema): boolean {
  return isFile(schema.items ?? schema);
}

async function readReference(text: string): Promise<string> {
  return text.startsWith("@") ? fileToDataUrl(expandPath(text.slice(1))) : text;
}

function refusePaths(name: string, value: unknown, schema: JsonSchema): void {
  const path = takesFiles(schema) && [value].flat().find((item) => typeof item === "string" && !isUrl(item));
  if (!path) return;
  throw new UserError(`Input "${name}" takes a file, and "${path}" is not a URL.`, {
    fix: `To send a file from this machine, write @${path}`,
  });
}
