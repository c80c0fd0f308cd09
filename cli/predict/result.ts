import { accessSync, constants, existsSync, statSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, extname, join } from "node:path";
import type { JsonSchema } from "../../runtime/protocol/messages.ts";
import { isFile } from "../../runtime/schema/components.ts";
import type { Client, Prediction } from "../../sdk/client/index.ts";
import { stringifyJson } from "../../sdk/client/json.ts";
import { note } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { isRecord } from "./json-object.ts";
import { saveFiles } from "./output-files.ts";

export interface Destination {
  /** What files are named after. */
  stem: string;
  /** The extension that `-o` gives, with its dot. */
  extension?: string;
  /** What `-o` names. Without it, what is not a file goes to stdout. */
  kind?: "file" | "folder";
}

/** Reads `-o`, and checks it now rather than after a long prediction. */
export function destinationOf(flag: string | undefined, defaultStem: string): Destination {
  if (!flag) return { stem: defaultStem };
  const path = flag.replace(/^@/, "");
  const isFolder = /[/\\]$/.test(path) || (existsSync(path) && statSync(path).isDirectory());
  checkWritable(isFolder ? join(path, defaultStem) : path);
  if (isFolder) return { stem: join(path, defaultStem), kind: "folder" };
  const extension = extname(path) || undefined;
  return { stem: path.slice(0, path.length - (extension?.length ?? 0)), extension, kind: "file" };
}

function checkWritable(path: string): void {
  let existing = path;
  while (!existsSync(existing)) existing = dirname(existing);
  const fix = "Give -o another path.";
  if (existing !== path && !statSync(existing).isDirectory()) {
    throw new UserError(`Cannot write ${path}: ${existing} is not a folder.`, { fix });
  }
  try {
    accessSync(existing, constants.W_OK);
  } catch (cause) {
    throw new UserError(`Cannot write ${path}: permission denied.`, { fix, cause });
  }
}

/** Saves the files of an output, and prints or writes the rest. */
export async function writeOutput(output: unknown, schema: JsonSchema, to: Destination, client: Client) {
  if (output == null) return note("No output generated");
  const onlyFiles = [output].flat().every((item) => typeof item === "string");
  const saved = await saveAndTell(output, schema, { ...to, extension: onlyFiles ? to.extension : undefined }, client);
  if (onlyFiles && saved.paths.length > 0 && saved.paths.length === [output].flat().length) return;
  if (typeof saved.output === "string") return writeText(saved.output, ".txt", to);
  // Beside files, the -o of result.png means result.json for the object that held them.
  await writeText(stringifyJson(saved.output, 2), ".json", saved.paths.length > 0 ? { ...to, extension: ".json" } : to);
}

/** A trainer returns `{ weights }` by custom, and `-o` then names that file. */
export async function writeTrainingOutput(output: unknown, schema: JsonSchema, to: Destination, client: Client) {
  const [name, ...others] = isRecord(output) ? Object.keys(output) : [];
  const member = name && others.length === 0 && schema.properties?.[name];
  if (!member || !isFile(member)) return writeOutput(output, schema, to, client);
  return writeOutput(Object.values(output as object)[0], member, to, client);
}

/** The result as `--json` gives it. */
export async function writeJsonResult(prediction: Prediction, schema: JsonSchema, to: Destination, client: Client) {
  const { output } = await saveAndTell(prediction.output ?? null, schema, { stem: to.stem }, client);
  const { status, error, metrics } = prediction;
  await writeText(stringifyJson({ status, output, error: error ?? "", metrics }, 2), ".json", to);
}

async function saveAndTell(output: unknown, schema: JsonSchema, to: Destination, client: Client) {
  const saved = await saveFiles(output, schema, to, client);
  for (const path of saved.paths) note(`Written output to: ${path}`);
  return saved;
}

async function writeText(text: string, usualExtension: string, { stem, extension = "", kind }: Destination) {
  if (!kind) return void process.stdout.write(text.endsWith("\n") ? text : `${text}\n`);
  const path = stem + (kind === "folder" ? usualExtension : extension);
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, text);
  note(`Written output to: ${path}`);
}
