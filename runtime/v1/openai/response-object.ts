// A prediction as OpenAI's response object, and as that object's stream of events.
import type { Prediction } from "../../predictions/prediction.ts";
import type { ChunkFormat } from "../chunks.ts";
import type { Message } from "./conversation.ts";
import type { Mapping } from "./mapping.ts";
import { failureOf, figuresOf, outputText, seconds } from "./run.ts";

/** What is kept with a response's prediction, so that any server of a fleet can show it or go on from it. */
export interface Notes {
  /** The conversation up to the answer, without the instructions. Absent with `store: false`. */
  history?: Message[];
  /** The fields of the request that a response repeats. */
  echo: Record<string, unknown>;
}

const textPart = (text: string) => ({ type: "output_text", text, annotations: [], logprobs: [] });

function messageItem({ id }: Prediction, status: string, content: object[]) {
  return { id: id.replace("resp_", "msg_"), type: "message", role: "assistant", status, content };
}

function unfinished(prediction: Prediction, { echo }: Notes) {
  return {
    id: prediction.id,
    object: "response",
    created_at: seconds(prediction.job.createdAt),
    status: "in_progress",
    error: null,
    incomplete_details: null,
    output: [] as object[],
    usage: null,
    tools: [],
    tool_choice: "none",
    parallel_tool_calls: false,
    text: { format: { type: "text" } },
    ...echo,
  };
}

export function responseObject(prediction: Prediction, notes: Notes, mapping: Mapping) {
  const base = unfinished(prediction, notes);
  if (!prediction.ended) return base;
  const failure = failureOf(prediction);
  if (failure) {
    const error = { code: failure.id, message: failure.message, error_id: failure.id };
    return { ...base, status: failure.id === "canceled" ? "cancelled" : "failed", error };
  }
  const { prompt, completion, finishReason } = figuresOf(prediction, mapping);
  const status = finishReason === "stop" ? "completed" : "incomplete";
  const reason = finishReason === "length" ? "max_output_tokens" : finishReason;
  const text = outputText(prediction);
  const counted = prompt !== undefined && completion !== undefined;
  return {
    ...base,
    status,
    incomplete_details: status === "incomplete" ? { reason } : null,
    output: [messageItem(prediction, status, [textPart(text)])],
    output_text: text,
    usage: counted ? { input_tokens: prompt, output_tokens: completion, total_tokens: prompt + completion } : null,
  };
}

export function responseEvents(prediction: Prediction, notes: Notes, mapping: Mapping): ChunkFormat {
  let sequence = 0;
  const frame = (type: string, data: object): string =>
    `event: ${type}\ndata: ${JSON.stringify({ type, sequence_number: sequence++, ...data })}\n\n`;
  const item = messageItem(prediction, "in_progress", []);
  const place = { item_id: item.id, output_index: 0, content_index: 0 };
  return {
    begin: () =>
      frame("response.created", { response: unfinished(prediction, notes) }) +
      frame("response.in_progress", { response: unfinished(prediction, notes) }) +
      frame("response.output_item.added", { output_index: 0, item }) +
      frame("response.content_part.added", { ...place, part: textPart("") }),
    chunk: (delta) => frame("response.output_text.delta", { ...place, delta, logprobs: [] }),
    end() {
      const response = responseObject(prediction, notes, mapping);
      if (response.error) return frame("response.failed", { response });
      const text = outputText(prediction);
      return (
        frame("response.output_text.done", { ...place, text, logprobs: [] }) +
        frame("response.content_part.done", { ...place, part: textPart(text) }) +
        frame("response.output_item.done", { output_index: 0, item: response.output[0] }) +
        frame(`response.${response.status}`, { response })
      );
    },
    lost: (message) => frame("error", { code: "stream_lagged", message, param: null }),
  };
}
