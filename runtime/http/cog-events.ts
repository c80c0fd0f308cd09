import type { Prediction } from "../predictions/prediction.ts";
import type { EventFormat } from "./event-stream.ts";

const frame = (name: string, data: string, seq?: number): string =>
  `event: ${name}\n${seq ? `id: ${seq}\n` : ""}data: ${data}\n\n`;

/** Cog's Server-Sent Events. */
export function cogEvents(prediction: Prediction): EventFormat {
  return {
    event(event) {
      switch (event.type) {
        case "start":
          return frame("start", JSON.stringify({ id: prediction.id, status: "processing" }), event.seq);
        case "output":
          return frame("output", `{"chunk":${event.chunk},"index":${event.index}}`, event.seq);
        case "log":
          return frame("log", JSON.stringify({ source: event.source, data: event.data }), event.seq);
        case "metric":
          return frame(
            "metric",
            `{"name":${JSON.stringify(event.name)},"value":${event.value},"mode":"${event.mode}"}`,
            event.seq,
          );
        case "end": {
          const { refusal } = prediction;
          if (!refusal) return frame("completed", prediction.json());
          return frame("error", JSON.stringify({ error: refusal.message, error_id: refusal.id }));
        }
      }
    },
    lost: (error, skipped) => frame("error", JSON.stringify({ error, skipped, error_id: "stream_lagged" })),
  };
}
