import { messageOf, StartupError } from "./errors.ts";
import { ModelSchema } from "./schema/model-schema.ts";
import type { Site } from "./supervisor/launch.ts";
import { Warden } from "./supervisor/warden.ts";
import { Worker } from "./supervisor/worker.ts";

/** Imports the model without setting it up, and prints its OpenAPI document. */
export async function describe(site: Site): Promise<void> {
  const worker = new Worker(site, 0, new Warden(site.scratch));
  try {
    const { text } = new ModelSchema((await worker.loaded).signatures, site.settings);
    process.stdout.write(`${text}\n`, () => process.exit(0));
  } catch (error) {
    throw new StartupError(messageOf(error));
  }
}
