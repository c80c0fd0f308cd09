import type { EventFormat } from "../http/event-stream.ts";
import { elements, members, unquote } from "../json/text.ts";
import type { Prediction } from "../predictions/prediction.ts";

/** The output so far, as the JSON text of each chunk. A list counts as chunks, and any other value as one. */
export function chunksOf(prediction: Prediction): string[] {
  const output = members(prediction.json()).get("output") ?? "null";
  return output === "null" ? [] : output.startsWith("[") ? elements(output) : [output];
}

/** A string as itself, and any other value as JSON. */
export const plainText = (json: string): string => (json.startsWith('"') ? unquote(json) : json);

/** How an API that streams only the output writes it. Each function returns whole SSE frames. */
export interface ChunkFormat {
  begin?(): string;
  chunk(text: string, index: number): string;
  /** The prediction has its result or its refusal. */
  end(): string;
  lost(reason: string): string;
}

/**
 * Gives every chunk from `from` on exactly once. Past chunks come from the prediction itself and not from its bounded
 * history, because these clients often connect late: after a fast model has ended, or to another server of the fleet.
 */
export function everyChunk(prediction: Prediction, format: ChunkFormat, from = 0): EventFormat {
  let next = from;
  const write = (chunks: string[]): string => chunks.map((chunk) => format.chunk(plainText(chunk), next++)).join("");
  const missed = (): string => write(chunksOf(prediction).slice(next));
  return {
    opening: () => (format.begin?.() ?? "") + missed(),
    event(event) {
      if (event.type === "end") return missed() + format.end();
      if (event.type !== "output" || event.index < next) return "";
      return event.index === next ? write([event.chunk]) : missed();
    },
    lost: format.lost,
  };
}
