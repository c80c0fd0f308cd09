import type { Predictor } from "../../sdk/model/predictor.ts";
import { isIterator, type Schema } from "../../sdk/model/type.ts";
import { summary } from "./traceback.ts";

/** A definition, and the state that its setup made. */
export class Model {
  readonly definition: Predictor;
  state: unknown;
  /** When setup finished. Files older than this are never taken for a prediction's temporary files. */
  readyAtMs: number | undefined;
  #settingUp: Promise<void> | undefined;

  constructor(definition: Predictor) {
    this.definition = definition;
  }

  signature() {
    const { input, output } = this.definition.schemas;
    return { input: { required: [], ...input }, output: titled(output), streaming: isIterator(output) || undefined };
  }

  /** Callers share one attempt. After a failure, the next caller tries again. */
  setUp(): Promise<void> {
    this.#settingUp ??= this.#runSetup().catch((error) => {
      this.#settingUp = undefined;
      throw error;
    });
    return this.#settingUp;
  }

  async #runSetup(): Promise<void> {
    this.state = await this.definition.setup?.({
      weights: process.env.COG_WEIGHTS || undefined,
      workerIndex: Number(process.env.COG_WORKER_INDEX ?? 0),
      workerCount: Number(process.env.COG_WORKER_COUNT ?? 1),
    });
    this.readyAtMs = Date.now();
  }

  /** Says what is wrong, if anything. */
  async checkHealth(): Promise<string | undefined> {
    try {
      const healthy = await this.definition.healthcheck?.({ state: this.state });
      return healthy === false ? "user-defined healthcheck returned False" : undefined;
    } catch (error) {
      return summary(error);
    }
  }
}

/** Gives each field a title: `num_steps` and `numSteps` become "Num Steps". */
function titled(schema: Schema): Schema {
  const { items, anyOf, properties } = schema;
  const fields = Object.entries(properties ?? {}).map(([name, field]) => {
    const words = name.replace(/([a-z\d])([A-Z])/g, "$1 $2").replaceAll("_", " ");
    return [name, { ...titled(field), title: words.replace(/\b[a-z]/g, (letter) => letter.toUpperCase()) }];
  });
  return {
    ...schema,
    items: items && titled(items),
    anyOf: anyOf?.map(titled),
    properties: properties && Object.fromEntries(fields),
  };
}
