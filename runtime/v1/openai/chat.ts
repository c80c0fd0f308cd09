import { readJson } from "../../http/body.ts";
import { streamEvents } from "../../http/event-stream.ts";
import type { Call } from "../../http/replies.ts";
import { isObject } from "../../json/values.ts";
import type { Prediction } from "../../predictions/prediction.ts";
import type { Runtime } from "../../runtime.ts";
import { type ChunkFormat, everyChunk } from "../chunks.ts";
import { conversationInputs, readMessages } from "./conversation.ts";
import { errorBody, OpenAiError } from "./errors.ts";
import type { Mapping } from "./mapping.ts";
import { flag, optionInputs } from "./options.ts";
import {
  cancelOnDisconnect,
  type Figures,
  failureOf,
  figuresOf,
  mappingFor,
  outputText,
  seconds,
  start,
  succeed,
} from "./run.ts";

const frame = (data: object): string => `data: ${JSON.stringify(data)}\n\n`;

function usageOf({ prompt, completion }: Figures): object | undefined {
  if (prompt === undefined || completion === undefined) return undefined;
  return { prompt_tokens: prompt, completion_tokens: completion, total_tokens: prompt + completion };
}

function chatChunks(prediction: Prediction, mapping: Mapping, head: object, withUsage: boolean): ChunkFormat {
  const chunk = (choices: object[], usage?: object): string =>
    frame({ ...head, object: "chat.completion.chunk", choices, usage: usage ?? (withUsage ? null : undefined) });
  const choice = (delta: object, finish_reason: string | null = null): string =>
    chunk([{ index: 0, delta, logprobs: null, finish_reason }]);
  return {
    begin: () => choice({ role: "assistant", content: "", refusal: null }),
    chunk: (content) => choice({ content }),
    end() {
      const failure = failureOf(prediction);
      if (failure) return frame(errorBody(failure));
      const figures = figuresOf(prediction, mapping);
      const usage = withUsage && usageOf(figures);
      return `${choice({}, figures.finishReason)}${usage ? chunk([], usage) : ""}data: [DONE]\n\n`;
    },
    lost: (reason) => frame(errorBody(new OpenAiError(500, "stream_lagged", reason))),
  };
}

export async function createChatCompletion(call: Call, runtime: Runtime): Promise<Response> {
  const body = await readJson(call.env.incoming, runtime.settings);
  const mapping = mappingFor(runtime, "text");
  const { messages, stream_options: options } = body.value;
  const streamed = flag(body.value, "stream");
  const withUsage = isObject(options) && flag(options, "include_usage") === true;
  const inputs = new Map([
    ...optionInputs(body, mapping, ["messages", "stream", "stream_options"]),
    ...conversationInputs(readMessages(messages, "messages"), mapping),
  ]);

  const prediction = await start(call, runtime, { prefix: "chatcmpl-", inputs, mapping });
  cancelOnDisconnect(call, runtime, [prediction]);
  const created = seconds(prediction.job.createdAt);
  const head = { id: prediction.id, created, model: runtime.settings.modelName, system_fingerprint: null };
  if (streamed) {
    const format = everyChunk(prediction, chatChunks(prediction, mapping, head, withUsage));
    return streamEvents(call, runtime, prediction, format);
  }

  await succeed(prediction, runtime);
  const figures = figuresOf(prediction, mapping);
  const message = { role: "assistant", content: outputText(prediction), refusal: null, annotations: [] };
  const choices = [{ index: 0, message, logprobs: null, finish_reason: figures.finishReason }];
  return call.json({ ...head, object: "chat.completion", choices, usage: usageOf(figures) });
}
