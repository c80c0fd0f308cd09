import { parse, stringify } from "lossless-json";
import type { JsonSchema, Method, Signature, Signatures } from "../protocol/messages.ts";
import type { Settings } from "../settings.ts";
import { VERSION } from "../version.ts";
import { openApiPaths, ref } from "./openapi-paths.ts";

type Components = Record<string, JsonSchema>;

const titleOf = (name: string): string => name.replaceAll("_", " ").replace(/\b[a-z]/g, (c) => c.toUpperCase());
const string = (name: string, more?: JsonSchema): JsonSchema => ({ title: titleOf(name), type: "string", ...more });
const object = (title: string, properties: Components, required?: string[]): JsonSchema => ({
  title,
  type: "object",
  properties,
  required,
});

const SHARED: Components = {
  Status: {
    title: "Status",
    description: "An enumeration.",
    enum: ["starting", "processing", "succeeded", "canceled", "failed"],
    type: "string",
  },
  WebhookEvent: { title: "WebhookEvent", enum: ["start", "output", "logs", "completed"], type: "string" },
  Error: object("Error", { error: string("error"), error_id: string("error_id") }, ["error", "error_id"]),
  HTTPValidationError: object("HTTPValidationError", {
    detail: { title: "Detail", type: "array", items: ref("ValidationError") },
    error_id: string("error_id"),
  }),
  ValidationError: object(
    "ValidationError",
    {
      loc: { title: "Location", type: "array", items: { anyOf: [{ type: "string" }, { type: "integer" }] } },
      msg: string("message"),
      type: string("error_type"),
    },
    ["loc", "msg", "type"],
  ),
};

/** Adds titles and order, and moves each enumeration into a component of its own, as Cog's tooling expects. */
function inputComponent(title: string, input: JsonSchema, components: Components): JsonSchema {
  const properties = Object.entries(input.properties ?? {}).map(([name, schema], order) => {
    const { enum: choices, type, title: _, ...rest } = schema;
    if (!choices) return [name, { title: titleOf(name), ...schema, "x-order": order }];
    let component = name.replace(/[^\w.-]/g, "_");
    while (Object.hasOwn(components, component) || /^(Training|Prediction)?(Input|Output|Re)/.test(component)) {
      component = `_${component}`;
    }
    components[component] = { title: name, description: "An enumeration.", enum: choices, type };
    return [name, { allOf: [ref(component)], ...rest, "x-order": order }];
  });
  return object(title, Object.fromEntries(properties), input.required?.length ? input.required : undefined);
}

function addMethod(method: Method, { input, output }: Signature, components: Components): void {
  const [prefix, noun] = method === "train" ? ["Training", "Training"] : ["", "Prediction"];
  const moment = (name: string): JsonSchema => string(name, { format: "date-time", nullable: true });
  components[`${prefix}Input`] = inputComponent(`${prefix}Input`, input, components);
  components[`${prefix}Output`] = { ...output, title: "Output" };
  components[`${noun}Request`] = object(`${noun}Request`, {
    id: string("id"),
    input: ref(`${prefix}Input`),
    context: { title: "Context", type: "object", additionalProperties: { type: "string" } },
    webhook: string("webhook", { format: "uri" }),
    webhook_events_filter: { type: "array", items: ref("WebhookEvent") },
    output_file_prefix: string("output_file_prefix", { format: "uri" }),
  });
  components[`${noun}Response`] = object(`${noun}Response`, {
    id: string("id"),
    status: ref("Status"),
    input: ref(`${prefix}Input`),
    output: ref(`${prefix}Output`),
    error: string("error", { nullable: true }),
    error_id: string("error_id"),
    logs: string("logs", { default: "" }),
    metrics: { title: "Metrics", type: "object" },
    version: string("version"),
    created_at: moment("created_at"),
    started_at: moment("started_at"),
    completed_at: moment("completed_at"),
  });
}

/** The OpenAPI document, from the payload of a worker's `Loaded`. Defaults and bounds keep their exact digits. */
export function openApiText(signaturesText: string, settings: Settings): string {
  const signatures = parse(signaturesText) as Signatures;
  const schemas: Components = { ...SHARED };
  if (signatures.predict) addMethod("predict", signatures.predict, schemas);
  if (signatures.train) addMethod("train", signatures.train, schemas);
  return stringify({
    openapi: "3.0.2",
    info: { title: "Cog", version: VERSION },
    // Says whose syntax the patterns are in.
    "x-cog-language": settings.language,
    paths: openApiPaths(signatures, settings),
    components: { schemas, securitySchemes: { bearer: { type: "http", scheme: "bearer" } } },
    security: settings.apiKeys.length > 0 ? [{ bearer: [] }] : undefined,
  }) as string;
}
