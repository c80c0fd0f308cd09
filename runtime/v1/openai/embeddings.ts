import { readJson } from "../../http/body.ts";
import { type Call, jsonText } from "../../http/replies.ts";
import { elements, members } from "../../json/text.ts";
import type { Prediction } from "../../predictions/prediction.ts";
import type { Runtime } from "../../runtime.ts";
import { eachLimited } from "../../util/async.ts";
import { invalid, OpenAiError, unsupported } from "./errors.ts";
import type { Target } from "./mapping.ts";
import { optionInputs } from "./options.ts";
import { cancelOnDisconnect, figuresOf, mappingFor, start, succeed } from "./run.ts";

/** OpenAI's own limit. */
const MAX_TEXTS = 2048;

function readTexts(input: unknown): string[] {
  const texts: unknown[] = Array.isArray(input) ? input : [input];
  if (typeof texts.flat()[0] === "number") throw unsupported("input", "tokens mean nothing to this model; send text");
  if (texts.length > 0 && texts.length <= MAX_TEXTS && texts.every((text) => typeof text === "string")) return texts;
  throw invalid("input", `must be a string, or a list of 1 to ${MAX_TEXTS} strings`);
}

/** The JSON text of each vector in the output, which is one vector or a list of them. */
function vectorsOf(prediction: Prediction, expected: number): string[] {
  const output = members(prediction.json()).get("output") ?? "null";
  const vectors = /^\[\s*\[/.test(output) ? elements(output) : [output];
  if (vectors.length === expected && vectors.every((vector) => /^\[[\d\s,.eE+-]+\]$/.test(vector))) return vectors;
  const message = `The model must return one list of numbers for each text, and did not for ${expected}.`;
  throw new OpenAiError(500, "model_error", message);
}

function base64(vector: string): string {
  const numbers: number[] = JSON.parse(vector);
  const bytes = Buffer.alloc(numbers.length * 4);
  for (const [index, number] of numbers.entries()) bytes.writeFloatLE(number, index * 4);
  return `"${bytes.toString("base64")}"`;
}

export async function createEmbeddings(call: Call, runtime: Runtime): Promise<Response> {
  const { settings, dispatcher } = runtime;
  const body = await readJson(call.env.incoming, settings);
  const mapping = mappingFor(runtime, "embeddings");
  const options = optionInputs(body, mapping, ["input", "encoding_format"]);
  const format = body.value.encoding_format ?? "float";
  if (format !== "float" && format !== "base64") throw invalid("encoding_format", 'must be "float" or "base64"');
  const texts = readTexts(body.value.input);

  // A model that takes one text runs once for each, on as many slots as there are, so as not to flood the queue.
  const { name, schema } = mapping.targets.input as Target;
  const parts = (schema.type === "string" ? texts : [texts]).map((value) => ({ value, vectors: [] as string[] }));
  const slots = Math.max(1, dispatcher.capacity);
  const running = new Set<Prediction>();
  let tokens = 0;
  cancelOnDisconnect(call, runtime, running);
  await eachLimited(parts, slots, async (part) => {
    const inputs = new Map([...options, [name, JSON.stringify(part.value)]]);
    const prediction = await start(call, runtime, { prefix: "embd_", inputs, mapping });
    running.add(prediction);
    if (call.env.outgoing.destroyed) await runtime.service.cancel(prediction);
    await succeed(prediction, runtime);
    if (call.env.outgoing.destroyed) throw new OpenAiError(400, "canceled", "The caller has left.");
    running.delete(prediction);
    part.vectors = vectorsOf(prediction, [part.value].flat().length);
    // One part without a count leaves the whole without one.
    tokens += figuresOf(prediction, mapping).prompt ?? Number.NaN;
  });

  const data = parts
    .flatMap(({ vectors }) => (format === "base64" ? vectors.map(base64) : vectors))
    .map((embedding, index) => `{"object":"embedding","index":${index},"embedding":${embedding}}`);
  const usage = Number.isNaN(tokens) ? "" : `,"usage":{"prompt_tokens":${tokens},"total_tokens":${tokens}}`;
  return jsonText(`{"object":"list","model":${JSON.stringify(settings.modelName)},"data":[${data}]${usage}}`);
}
