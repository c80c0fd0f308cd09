import type { Method } from "../../runtime/protocol/messages.ts";
import { type Prediction, PredictionError } from "../../sdk/client/index.ts";
import { stringifyJson } from "../../sdk/client/json.ts";
import { isBusy } from "../../sdk/client/retry.ts";
import { note } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { contextOf, type Session, type SessionFlags, withSession } from "../model/session.ts";
import { type Input, readInputs, takesFiles } from "../predict/inputs.ts";
import { destinationOf, writeJsonResult, writeOutput, writeTrainingOutput } from "../predict/result.ts";
import { ModelSchema } from "../schema/model-schema.ts";

interface PredictFlags extends SessionFlags {
  input?: string[];
  json?: string;
  output?: string;
  stream?: boolean;
}

/** `cog predict` and `cog train`. */
export async function predict(method: Method, image: string | undefined, flags: PredictFlags): Promise<void> {
  const pendingInput = await readInputs(flags);
  const destination = destinationOf(flags.output, method === "train" ? "weights" : "output");
  const context = contextOf(flags);

  let retries = 0;
  function onRetry(error: Error): void {
    if (retries++ === 0)
      note(isBusy(error) ? "The server is busy. Waiting for a slot." : `${error.message}. Retrying.`);
  }

  await withSession(
    {
      image,
      flags,
      method,
      // One prediction has no use for more copies of the model.
      defaults: { COG_WORKERS: "1" },
      client: { onRetry },
      beforeStart: (document) => pendingInput(new ModelSchema(document, method)),
    },
    async (session) => {
      const schema = new ModelSchema(session.document, method);
      const input = await pendingInput(schema);
      await session.ready();

      const live = flags.stream && schema.output["x-cog-array-type"] === "iterator" && !takesFiles(schema.output);
      const joined = schema.output["x-cog-array-display"] === "concatenate";
      const prediction = await run(session, input, context, live ? (chunk) => printChunk(chunk, joined) : undefined);
      if (live && joined) process.stdout.write("\n");

      if (flags.json !== undefined) await writeJsonResult(prediction, schema.output, destination, session.client);
      if (prediction.status !== "succeeded")
        throw new UserError(prediction.error || `The run was ${prediction.status}.`);
      const write = method === "train" ? writeTrainingOutput : writeOutput;
      if (flags.json === undefined && !live) await write(prediction.output, schema.output, destination, session.client);
    },
  );
}

async function run(
  { client, signal, ours }: Session,
  input: Input,
  context: Record<string, string> | undefined,
  onChunk?: (chunk: unknown) => void,
): Promise<Prediction> {
  let logged = "";
  let prediction!: Prediction;
  try {
    if (ours && !onChunk) return await client.predict(input, { context, signal });
    for await (const event of client.stream(input, { context, signal })) {
      if (event.type === "output") onChunk?.(event.chunk);
      else if (event.type === "completed") prediction = event.prediction;
      else if (event.type === "log" && !ours) {
        process.stderr.write(event.data);
        logged += event.data;
      }
    }
  } catch (error) {
    if (!(error instanceof PredictionError)) throw error;
    prediction = error.prediction;
  }
  // A server that does not stream gives its logs only now.
  if (!ours && prediction.logs?.startsWith(logged)) process.stderr.write(prediction.logs.slice(logged.length));
  return prediction;
}

function printChunk(chunk: unknown, joined: boolean): void {
  process.stdout.write((typeof chunk === "string" ? chunk : stringifyJson(chunk)) + (joined ? "" : "\n"));
}
