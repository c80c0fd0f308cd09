import { readFileSync } from "node:fs";
import { isIterator, type Schema } from "../../../sdk/model/type.ts";
import { encodeFrame } from "../../protocol/channel.ts";
import { type SlotUp, SPILL_BYTES } from "../../protocol/messages.ts";
import type { Model } from "../model.ts";
import { isError, Misuse } from "../traceback.ts";
import { decodeInput, parseJson } from "../values/input.ts";
import { type Attachment, encodeJson } from "../values/output.ts";
import type { Run } from "./run.ts";

/** How long a generator may keep the event loop from reading a cancel. */
const TURN_MS = 5;

/** Calls the model, and ends the run whatever happens. */
export async function execute(run: Run, model: Model | undefined, payload = "{}"): Promise<void> {
  try {
    const { input_file, method = "predict", batch, slot } = run.request;
    if (!model) throw new Misuse(`This worker has no "${method}" model. Name one in cog.yaml.`);
    if (model.readyAtMs === undefined) await model.setUp();
    throwIfCanceled(run);
    run.files.begin(model.readyAtMs ?? 0);

    const { definition, state } = model;
    const { input, output } = definition.schemas;
    const given = parseJson(input_file ? readFileSync(input_file, "utf8") : payload);
    if (batch) return run.end(await runBatch(run, model, given as unknown[]));

    const call = definition.train ?? definition.predict;
    if (!call) throw new Misuse("A batched model takes only batches.");
    const result = await call.call(definition, decodeInput(input, given), run.context(state));
    if (!isIterator(output)) return run.end(await valueFrames(run, { type: "Done", slot }, result, output));
    await stream(run, result, output.items);
    run.end(encodeFrame({ type: "Done", slot, streamed: true } satisfies SlotUp));
  } catch (error) {
    run.fail(error);
  }
}

async function stream(run: Run, items: unknown, schema: Schema | undefined): Promise<void> {
  if (typeof items !== "object" || !items || !(Symbol.asyncIterator in items || Symbol.iterator in items)) {
    throw new Misuse(
      `The output is a stream, but the model returned ${kind(items)}. Write "async *predict" and yield.`,
    );
  }
  let turnedAtMs = performance.now();
  // Leaving this loop early runs the generator's `finally` blocks.
  for await (const item of items as AsyncIterable<unknown>) {
    run.send(await valueFrames(run, { type: "Output", slot: run.request.slot }, item, schema));
    if (performance.now() - turnedAtMs > TURN_MS) {
      // Twice, because the first can come before the loop has looked at its sockets again.
      await new Promise((turned) => setImmediate(() => setImmediate(turned)));
      turnedAtMs = performance.now();
    }
    if (run.ended) return;
    throwIfCanceled(run);
  }
}

async function runBatch(run: Run, { definition, state }: Model, items: unknown[]): Promise<string> {
  const { input, output } = definition.schemas;
  const answers: string[] = [];
  const valid: { index: number; values: Record<string, unknown> }[] = [];
  for (const [index, item] of items.entries()) {
    try {
      valid.push({ index, values: decodeInput(input, item) });
    } catch (error) {
      answers[index] = run.failure(error, index);
    }
  }
  const inputs = valid.map(({ values }) => values);
  const results = valid.length > 0 ? await definition.predictBatch?.(inputs, run.context(state)) : [];
  if (!Array.isArray(results) || results.length !== valid.length) {
    const got = Array.isArray(results) ? `${results.length} results` : kind(results);
    throw new Misuse(`predictBatch returned ${got} for ${valid.length} inputs. Return an array with one for each.`);
  }
  for (const [position, { index }] of valid.entries()) {
    try {
      const result = await results[position];
      if (isError(result)) throw result;
      answers[index] = await valueFrames(run, { type: "Done", slot: run.request.slot, index }, result, output);
    } catch (error) {
      answers[index] = run.failure(error, index);
    }
  }
  return answers.join("");
}

/** The frames that carry a value: one for each file in it, then the message itself. */
async function valueFrames(run: Run, message: SlotUp, value: unknown, schema: Schema | undefined): Promise<string> {
  const attachments: Attachment[] = [];
  const text = encodeJson(value, schema, attachments);
  let frames = "";
  for (const { ref, source } of attachments) {
    const file = await run.files.snapshot(source, { last: message.type === "Done" });
    frames += encodeFrame({ type: "FileOutput", slot: message.slot, ref, ...file } satisfies SlotUp);
  }
  // A UTF-16 unit is at most three bytes, so most payloads need no counting.
  const spills = text.length * 3 > SPILL_BYTES && Buffer.byteLength(text) > SPILL_BYTES;
  return (
    frames + (spills ? encodeFrame({ ...message, output_file: run.files.spill(text) }) : encodeFrame(message, text))
  );
}

function throwIfCanceled(run: Run): void {
  if (run.canceled) throw new DOMException("The prediction was canceled", "AbortError");
}

function kind(value: unknown): string {
  return value === undefined || value === null ? "nothing" : `a value of type ${typeof value}`;
}
