import type { OpenApiDocument } from "../../runtime/schema/components.ts";
import { stringifyJson } from "../../sdk/client/json.ts";
import { UserError } from "../errors.ts";
import { type SessionFlags, withSession } from "../model/session.ts";
import { ModelSchema } from "../schema/model-schema.ts";
import { renderTypes } from "../schema/typescript-types.ts";

export async function schema(image: string | undefined, flags: SessionFlags & { types?: boolean }): Promise<void> {
  function print(document: OpenApiDocument): true {
    const { Input, TrainingInput } = document.components?.schemas ?? {};
    const types = () =>
      renderTypes({
        predict: Input && new ModelSchema(document, "predict"),
        train: TrainingInput && new ModelSchema(document, "train"),
      });
    process.stdout.write(flags.types ? types() : `${stringifyJson(document, 2)}\n`);
    return true;
  }

  // An image's label is the last word. A project is asked afresh, since its cache is only good for failing early.
  const beforeStart = async (document: OpenApiDocument) => image && print(document);
  await withSession(
    { image, flags, defaults: { COG_WORKERS: "1" }, beforeStart },
    async ({ document, client, signal }) => {
      if (!document) throw new UserError("The server publishes no schema.");
      // Read again by the client that keeps a default of 1.0 as it is.
      print(await client.schema({ signal }));
    },
  );
}
