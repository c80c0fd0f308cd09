// Every route that the server has. A test holds this list to the router's.
import type { JsonSchema, Method, Signatures } from "../protocol/messages.ts";
import type { Settings } from "../settings.ts";

type Paths = Record<string, Record<string, object>>;

export const ref = (name: string): JsonSchema => ({ $ref: `#/components/schemas/${name}` });
const json = (schema: JsonSchema) => ({ "application/json": { schema } });
const parameter = (place: string, name: string, description: string, type = "string") => ({
  name,
  in: place,
  description,
  required: place === "path",
  schema: { type },
});
const REFUSED = { description: "Refused", content: json(ref("Error")) };
const PREFER = parameter("header", "prefer", "`respond-async`, or `wait=N` to answer 202 after N seconds");

/** Routes that need no schema of their own: method, path, summary, and what they answer with unless it is JSON. */
type Plain = [verb: string, path: string, summary: string, mediaType?: string];

const SERVER: Plain[] = [
  ["get", "/", "Root"],
  ["get", "/health-check", "Healthcheck"],
  ["get", "/livez", "Liveness"],
  ["get", "/readyz", "Readiness"],
  ["get", "/openapi.json", "Openapi"],
  ["get", "/metrics", "Metrics", "text/plain"],
  ["post", "/shutdown", "Shutdown"],
];
const REPLICATE: Plain[] = [];
const OPENAI: Plain[] = [];
const PLAYGROUND: Plain[] = [];

function add(paths: Paths, verb: string, path: string, summary: string, more: Record<string, unknown>): void {
  const named = [...path.matchAll(/{(\w+)}/g)].map(([, name = ""]) => parameter("path", name, name));
  const parameters = [...named, ...((more.parameters as object[] | undefined) ?? [])];
  paths[path] ??= {};
  paths[path][verb] = {
    summary,
    // The ids that Cog has, from which generated clients take their method names.
    operationId: `${summary.toLowerCase()}${path}_${verb}`.replace(/\W/g, "_"),
    ...more,
    parameters: parameters.length > 0 ? parameters : undefined,
  };
}

function addMethod(paths: Paths, method: Method, noun: "Prediction" | "Training", streaming: boolean): void {
  const name = method === "train" ? "training" : "prediction";
  const [all, one] = [`/${name}s`, `/${name}s/{${name}_id}`];
  const state = json(ref(`${noun}Response`));
  const responses = {
    200: { description: "Successful Response", content: { ...state, "text/event-stream": {} } },
    202: { description: "Accepted, and not finished yet", content: state },
    422: { description: "Validation Error", content: json(ref("HTTPValidationError")) },
    default: REFUSED,
  };
  const create = {
    parameters: [PREFER],
    requestBody: { content: json(ref(`${noun}Request`)) },
    responses,
    "x-cog-streaming": streaming || undefined,
  };
  const page = { results: { type: "array", items: ref(`${noun}Response`) }, next: { type: "string", nullable: true } };
  const ok = (schema: JsonSchema) => ({ 200: { description: "OK", content: json(schema) }, default: REFUSED });
  const summary = method === "train" ? "Train" : "Predict";
  add(paths, "post", all, summary, create);
  add(paths, "put", one, `${summary} Idempotent`, create);
  add(paths, "get", one, "Get", { parameters: [PREFER], responses });
  add(paths, "post", `${one}/cancel`, "Cancel", { responses: ok({ type: "object" }) });
  add(paths, "get", all, "List", {
    parameters: [parameter("query", "limit", "Page size", "integer"), parameter("query", "cursor", "From `next`")],
    responses: ok({ type: "object", properties: page }),
  });
}

export function openApiPaths({ predict, train }: Signatures, settings: Settings): Paths {
  const paths: Paths = {};
  const plain = [
    ...SERVER,
    ...REPLICATE,
    ...(settings.openai ? OPENAI : []),
    ...(settings.playground ? PLAYGROUND : []),
  ];
  for (const [verb, path, summary, mediaType = "application/json"] of plain) {
    const responses = {
      "2XX": { description: "OK", content: { [mediaType]: {} } },
      default: { description: "Refused" },
    };
    add(paths, verb, path, summary, { responses });
  }
  addMethod(paths, "predict", predict ? "Prediction" : "Training", (predict ?? train)?.streaming === true);
  addMethod(paths, "train", train ? "Training" : "Prediction", (train ?? predict)?.streaming === true);
  return paths;
}
