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
const REPLICATE: Plain[] = [
  ["post", "/v1/predictions", "Replicate: create a prediction"],
  ["post", "/v1/models/{owner}/{name}/predictions", "Replicate: create a prediction by model"],
  ["post", "/v1/deployments/{owner}/{name}/predictions", "Replicate: create a prediction by deployment"],
  ["get", "/v1/predictions", "Replicate: list predictions"],
  ["get", "/v1/predictions/{id}", "Replicate: get a prediction"],
  ["post", "/v1/predictions/{id}/cancel", "Replicate: cancel a prediction"],
  ["get", "/v1/predictions/{id}/stream", "Replicate: stream the output", "text/event-stream"],
  ["get", "/v1/models/{owner}/{name}/versions/{version}", "Replicate: get the schema"],
  ["post", "/v1/files", "Replicate: upload a file"],
  ["get", "/v1/files/{id}", "Replicate: describe a file"],
  ["delete", "/v1/files/{id}", "Replicate: delete a file"],
  ["get", "/v1/files/{id}/download", "Replicate: download a file", "*/*"],
  ["get", "/v1/files/{id}/download/{name}", "Replicate: download a file by name", "*/*"],
];
const OPENAI: Plain[] = [
  ["get", "/v1/models", "OpenAI: list models"],
  ["get", "/v1/models/{model}", "OpenAI: get the model"],
  ["post", "/v1/chat/completions", "OpenAI: create a chat completion"],
  ["post", "/v1/responses", "OpenAI: create a response"],
  ["get", "/v1/responses/{id}", "OpenAI: get a response"],
  ["post", "/v1/embeddings", "OpenAI: create embeddings"],
];
const PLAYGROUND: Plain[] = [
  ["get", "/playground", "Playground", "text/html"],
  ["get", "/playground/", "Redirect to the playground", "text/html"],
  ["get", "/playground/{file}", "Playground file", "*/*"],
];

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
