import assert from "node:assert/strict";
import { createParser } from "eventsource-parser";
import { oursAndCog } from "../harness/contestants.ts";
import type { Server } from "../harness/server.ts";
import { againstCog, median, type Row, repeat, trials } from "../row.ts";

/** Cog drops a reader that falls 1,024 events behind. */
const TOKENS = 1000;

/** Streams one prediction of the Tokens model. The events are checked after the clock has stopped. */
export async function streamTokens(server: Server, count: number) {
  const { response, sentAt } = await server.accepted(server.body({ count }), { accept: "text/event-stream" });
  let text = "";
  let firstMs: number | undefined;
  for await (const piece of response.setEncoding("utf8")) {
    text += piece;
    if (firstMs === undefined && /^event: ?output/m.test(text)) firstMs = performance.now() - sentAt;
  }
  const ms = performance.now() - sentAt;

  const chunks: string[] = [];
  createParser({ onEvent: ({ event, data }) => event === "output" && chunks.push(JSON.parse(data).chunk) }).feed(text);
  const right = chunks.length === count && chunks.every((chunk, index) => chunk === `t${index} `);
  assert(right, `The stream has ${chunks.length} tokens of ${count}, or wrong ones. It ends: ${text.slice(-300)}`);
  return { ms, firstMs: firstMs! };
}

export const stream: Row = {
  name: "stream",
  prepare: async ({ peers, seconds }) =>
    trials(await oursAndCog(peers, "Tokens"), async (server) => {
      await repeat(seconds / 2, () => streamTokens(server, TOKENS));
      const runs = await repeat(seconds, () => streamTokens(server, TOKENS));
      return {
        rate: (TOKENS * 1000) / median(runs.map((run) => run.ms)),
        first: median(runs.map((run) => run.firstMs)),
      };
    }),
  lines: (medians) => [
    againstCog("Streaming over SSE", "tokens/s", "higher", medians("rate")),
    againstCog("Time to the first token", "ms", "lower", medians("first")),
  ],
};
