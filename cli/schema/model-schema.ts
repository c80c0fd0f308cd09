import { closest, distance } from "fastest-levenshtein";
import type { JsonSchema, Method } from "../../runtime/protocol/messages.ts";
import { inlined, type OpenApiDocument } from "../../runtime/schema/components.ts";
import { inputValidator } from "../../runtime/schema/validate.ts";
import { stringifyJson } from "../../sdk/client/json.ts";
import { contains, isSecret, type Schema } from "../../sdk/model/type.ts";
import { UserError } from "../errors.ts";

/** What one method of a model takes and returns, with references resolved. */
export class ModelSchema {
  /** False for a server that publishes no schema. Then any input may be sent. */
  readonly known: boolean;
  readonly inputs: Map<string, JsonSchema>;
  readonly required: string[];
  readonly output: JsonSchema;
  readonly #validate: ReturnType<typeof inputValidator>;

  constructor(document: OpenApiDocument | undefined, method: Method) {
    const [input, output] =
      method === "train" ? (["TrainingInput", "TrainingOutput"] as const) : (["Input", "Output"] as const);
    if (document && !document.components?.schemas?.[input]) throw missingMethod(method);
    const { properties = {}, required = [] } = inlined(document ?? {}, input);
    const order = (schema: JsonSchema) => Number(schema["x-order"] ?? 0);
    this.known = document !== undefined;
    this.inputs = new Map(Object.entries(properties).sort(([, a], [, b]) => order(a) - order(b)));
    this.required = required;
    this.output = inlined(document ?? {}, output);
    this.#validate = document ? inputValidator(document, input) : () => [];
  }

  /** The schema of an input. A name that the model lacks is an error, since the server would drop it in silence. */
  input(name: string): JsonSchema {
    const schema = this.inputs.get(name);
    if (schema || !this.known) return schema ?? {};
    const names = [...this.inputs.keys()];
    const nearest = nearestName(name, names);
    throw new UserError(`The model has no input "${name}".${nearest ? ` Did you mean "${nearest}"?` : ""}`, {
      fix: names.length > 0 ? `Its inputs are: ${names.join(", ")}.` : "It takes no inputs.",
    });
  }

  /** Throws for what the server would refuse, naming each field. */
  check(input: Record<string, unknown>): void {
    const problems = this.#validate(JSON.parse(stringifyJson(input))).map(({ field, msg, type }) => {
      if (type.endsWith("missing")) return `Input "${field}" is required.`;
      const given = Object.hasOwn(input, field) ? ` (given ${preview(input[field], this.inputs.get(field))})` : "";
      return `Input "${field}"${given}: ${msg}`;
    });
    if (problems.length > 0) throw new UserError(problems.join("\n"));
  }
}

/** The name that this one may be a slip for. */
export function nearestName(name: string, names: string[]): string | undefined {
  const nearest = closest(name.toLowerCase(), names);
  return nearest && distance(name.toLowerCase(), nearest.toLowerCase()) <= name.length / 2 ? nearest : undefined;
}

export function missingMethod(method: Method): UserError {
  return method === "train"
    ? new UserError("This model has no trainer.", { fix: 'Name one in cog.yaml, as in "train: train.py:train".' })
    : new UserError("This model has only a trainer.", { fix: 'Use `cog train`, or add "predict:" to cog.yaml.' });
}

export function holdsSecret(schema: JsonSchema = {}): boolean {
  return contains(schema as Schema, isSecret);
}

function preview(value: unknown, schema?: JsonSchema): string {
  const text = holdsSecret(schema) ? "a secret" : stringifyJson(value);
  return text.length > 60 ? `${text.slice(0, 60)}…` : text;
}
