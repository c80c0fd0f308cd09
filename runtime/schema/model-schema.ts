import { readFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import { messageOf, Refusal } from "../errors.ts";
import { members, oneLine } from "../json/text.ts";
import { MASK } from "../predictions/secrets.ts";
import type { JsonSchema, Method } from "../protocol/messages.ts";
import type { Settings } from "../settings.ts";
import { type InputName, inlined, isFile, isSecret, type OpenApiDocument } from "./components.ts";
import { openApiText } from "./openapi.ts";
import { type Rewriter, rewriter } from "./rewrite.ts";
import { inputValidator } from "./validate.ts";

const ELIDE_ABOVE = 1024;

/** A valid input as JSON text, as the model gets it and as callers see it. */
export interface AdmittedInput {
  input: string;
  echo: string;
  secrets: string[] | undefined;
}

/** The checksum lets a repeated request be told from a different one without keeping the file. */
function elide(url: string): string {
  if (url.length <= ELIDE_ABOVE || !/^data:/i.test(url)) return url;
  return `${url.slice(0, url.indexOf(",") + 1)}...(${url.length} characters, crc32 ${crc32(Buffer.from(url, "latin1")).toString(16)})`;
}

/** What one method, predict or train, takes and returns. */
export class MethodSchema {
  readonly input: JsonSchema;
  readonly output: JsonSchema;
  readonly files: Rewriter | undefined;
  readonly #secrets: Rewriter | undefined;
  readonly #validate: ReturnType<typeof inputValidator>;
  readonly #optionalFiles: string[];
  readonly #fields: { name: string; key: string; schema: JsonSchema }[];

  constructor(document: OpenApiDocument, name: InputName) {
    this.input = inlined(document, name);
    this.output = inlined(document, name.replace("Input", "Output"));
    this.files = rewriter(this.input, isFile);
    this.#secrets = rewriter(this.input, isSecret);
    this.#validate = inputValidator(document, name);
    this.#fields = Object.entries(this.input.properties ?? {}).map(([name, schema]) => ({
      name,
      key: `${JSON.stringify(name)}:`,
      schema,
    }));
    this.#optionalFiles = this.#fields.flatMap(({ name, schema }) =>
      isFile(schema) && !this.input.required?.includes(name) ? name : [],
    );
  }

  /** Validates `value`, and rebuilds its `text` without the inputs that the model does not have. */
  admit(value: unknown, text: string): AdmittedInput {
    // Forms and scripts send an empty string for "no file".
    const values = value as Record<string, unknown>;
    for (const name of this.#optionalFiles) if (values[name] === "") delete values[name];
    const problems = this.#validate(value);
    if (problems.length > 0) {
      throw new Refusal(
        "invalid_input",
        `Invalid input: ${problems.map(({ field, msg }) => `${field}: ${msg}`).join("; ")}`,
        problems.map(({ field, msg, type }) => ({ loc: ["body", "input", field], msg, type })),
      );
    }
    const given = members(text);
    let known = "";
    for (const { name, key, schema } of this.#fields) {
      const field = Object.hasOwn(values, name) ? given.get(name) : undefined;
      // To an input that cannot be null, null says the same as leaving it out.
      if (field === undefined || (field === "null" && !schema.nullable && !schema["x-cog-any"])) continue;
      known += `${known ? "," : ""}${key}${oneLine(field)}`;
    }
    const input = `{${known}}`;

    let secrets: string[] | undefined;
    let echo = this.files && input.length > ELIDE_ABOVE ? this.files(input, elide) : input;
    if (this.#secrets) {
      echo = this.#secrets(echo, (secret) => {
        secrets ??= [];
        secrets.push(secret);
        return MASK;
      });
    }
    return { input, echo, secrets };
  }
}

/** The OpenAPI document of a loaded model, and its methods compiled from it. */
export class ModelSchema {
  readonly text: string;
  readonly predict: MethodSchema;
  readonly train: MethodSchema;

  /** `signatures` is the payload of the worker's `Loaded`. */
  constructor(signatures: string, settings: Settings) {
    const file = settings.openapiFile;
    try {
      this.text = file ? readFileSync(file, "utf8").trim() : openApiText(signatures, settings);
      const document: OpenApiDocument = JSON.parse(this.text);
      const has = (name: InputName): boolean => document.components?.schemas?.[name] !== undefined;
      const trainer = has("TrainingInput") ? new MethodSchema(document, "TrainingInput") : undefined;
      this.predict = has("Input") || !trainer ? new MethodSchema(document, "Input") : trainer;
      this.train = trainer ?? this.predict;
    } catch (error) {
      throw new Error(`Cannot use ${file ? `COG_OPENAPI_SCHEMA=${file}` : "the model's schema"}: ${messageOf(error)}`);
    }
  }

  /** The method that really runs when `asked` is called: a server with only one of the two answers both routes. */
  resolve(asked: Method, mode: Method): Method {
    return this.train === this.predict ? mode : asked;
  }
}
