import { readJson } from "../../http/body.ts";
import { streamEvents } from "../../http/event-stream.ts";
import type { Call } from "../../http/replies.ts";
import type { Prediction } from "../../predictions/prediction.ts";
import type { Runtime } from "../../runtime.ts";
import { everyChunk } from "../chunks.ts";
import { conversationInputs, type Message, readMessages } from "./conversation.ts";
import { invalid, OpenAiError, unsupported } from "./errors.ts";
import { flag, optionInputs } from "./options.ts";
import { type Notes, responseEvents, responseObject } from "./response-object.ts";
import { cancelOnDisconnect, mappingFor, outputText, start, succeed } from "./run.ts";

const FORMAT = "openai-response/1";
const HANDLED = ["input", "instructions", "previous_response_id", "stream", "stream_options"];
const ECHOED = ["instructions", "previous_response_id", "max_output_tokens", "temperature", "top_p", "metadata"];

function optionalText(body: Record<string, unknown>, name: string): string | undefined {
  const value = body[name] ?? undefined;
  if (value === undefined || typeof value === "string") return value;
  throw invalid(name, "must be a string");
}

async function findResponse({ service }: Runtime, id: string, param?: string): Promise<[Prediction, Required<Notes>]> {
  const prediction = await service.find(id);
  const meta = prediction?.job.meta;
  const notes = meta?.format === FORMAT ? JSON.parse(meta.notes as string) : undefined;
  if (prediction && notes?.history) return [prediction, notes];
  const why = "It may have been made with store: false, or have passed the ledger's retention.";
  throw new OpenAiError(param ? 400 : 404, "not_found", `No response has this ID. ${why}`, param);
}

/** Each response holds its whole history, so a conversation outlives the retention of its first turns. */
async function historyOf(runtime: Runtime, id: string): Promise<Message[]> {
  const [previous, { history }] = await findResponse(runtime, id, "previous_response_id");
  if (previous.status !== "succeeded") {
    throw invalid("previous_response_id", `that response has no answer to go on from: it is ${previous.status}`);
  }
  return [...history, { role: "assistant", content: outputText(previous) }];
}

export async function createResponse(call: Call, runtime: Runtime): Promise<Response> {
  const body = await readJson(call.env.incoming, runtime.settings);
  const mapping = mappingFor(runtime, "text");
  const { value } = body;
  const options = optionInputs(body, mapping, HANDLED);
  const [streamed, store = true] = [flag(value, "stream"), flag(value, "store")];
  const instructions = optionalText(value, "instructions");
  const previous = optionalText(value, "previous_response_id");
  const input = typeof value.input === "string" ? [{ role: "user", content: value.input }] : value.input;
  const history = [...(previous ? await historyOf(runtime, previous) : []), ...readMessages(input, "input")];
  const system: Message[] = instructions ? [{ role: "system", content: instructions }] : [];
  const inputs = new Map([...options, ...conversationInputs([...system, ...history], mapping)]);

  const repeated = Object.fromEntries(ECHOED.map((name) => [name, value[name] ?? null]));
  const notes: Notes = {
    history: store ? history : undefined,
    echo: { ...repeated, store, model: runtime.settings.modelName },
  };
  const meta = { format: FORMAT, notes: JSON.stringify(notes) };
  const prediction = await start(call, runtime, { prefix: "resp_", inputs, mapping, meta });
  cancelOnDisconnect(call, runtime, [prediction]);
  if (streamed) {
    return streamEvents(call, runtime, prediction, everyChunk(prediction, responseEvents(prediction, notes, mapping)));
  }
  await succeed(prediction, runtime);
  return call.json(responseObject(prediction, notes, mapping));
}

export async function getResponse(call: Call, runtime: Runtime): Promise<Response> {
  if (call.req.query("stream") === "true") throw unsupported("stream", "a response streams only as it is created");
  const [prediction, notes] = await findResponse(runtime, call.req.param("id") ?? "");
  return call.json(responseObject(prediction, notes, mappingFor(runtime, "text")));
}
