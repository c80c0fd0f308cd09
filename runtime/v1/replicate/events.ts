import type { EventFormat } from "../../http/event-stream.ts";
import { members, unquote } from "../../json/text.ts";
import type { Prediction } from "../../predictions/prediction.ts";
import { everyChunk } from "../chunks.ts";

/** Replicate's Server-Sent Events. An event's id counts the chunks so far, so it means the same on any server. */
export function replicateEvents(prediction: Prediction, lastEventId: number): EventFormat {
  let sent = lastEventId;
  // Python's client drops events until it has seen an id.
  const frame = (name: string, data: string): string =>
    `event: ${name}\nid: ${sent}\ndata: ${data.replace(/\r\n|\r|\n/g, "\ndata: ")}\n\n`;
  const failure = (detail: string, error_id: string): string =>
    frame("error", JSON.stringify({ detail, error_id })) + frame("done", '{"reason":"error"}');

  function chunk(text: string, index: number): string {
    sent = index + 1;
    return frame("output", text);
  }

  function end(): string {
    const { refusal, status } = prediction;
    if (refusal) return failure(refusal.message, refusal.id);
    if (status !== "failed") return frame("done", status === "canceled" ? '{"reason":"canceled"}' : "{}");
    const fields = members(prediction.json());
    return failure(unquote(fields.get("error") as string), unquote(fields.get("error_id") as string));
  }

  return everyChunk(prediction, { chunk, end, lost: (reason) => failure(reason, "stream_lagged") }, sent);
}
