import type { Context, SetupContext } from "./context.ts";
import { checkKeys, misuse, objectSchema, schemaOf, show } from "./misuse.ts";
import { type Fields, type Infer, isIterator, type Schema, type Shape, type Type, type Values } from "./type.ts";

/** The version of the `Predictor` object, which one copy of the SDK may make and another's worker run. */
export const PREDICTOR_FORMAT = 1;

type Awaitable<T> = T | PromiseLike<T>;
/**
 * Admits every value, as `unknown` does. While the output's type is still being inferred, the literals here keep
 * TypeScript from widening a returned "cat" to string, which no `t.enum()` would accept.
 */
type Anything = "" | 0 | NonNullable<unknown> | null | undefined | Nested;
type Nested = { [key: string]: Anything } | Anything[] | Iterable<Anything> | AsyncIterable<Anything>;
type Output = Type<unknown, Anything, unknown>;
type Run<I extends Fields, O extends Output, S> = (
  input: Values<I>,
  context: Context<S>,
) => Awaitable<Infer<O, "returned">>;

interface Common<I extends Fields, O extends Output, S> {
  input: I;
  output: O;
  /** Runs once in each worker. What it returns is the `state` of every later call. */
  setup?(context: SetupContext): Awaitable<S>;
  /** Return false, or throw, to be reported as unhealthy. */
  healthcheck?(context: { readonly state: NoInfer<S> }): unknown;
  /** How many calls one worker may have in progress. The default is 1. */
  concurrency?: number;
}

interface Single<I extends Fields, O extends Output, S> {
  predict: Run<I, O, S>;
  batch?: undefined;
  predictBatch?: undefined;
}

interface Batched<I extends Fields, O extends Output, S> {
  predict?: undefined;
  /** At most `maxSize` (32) waiting predictions run together, after waiting up to `maxWaitMs` (0) for more. */
  batch: { maxSize?: number; maxWaitMs?: number };
  /** Returns one result for each input, in order. An `Error` in an item's place fails that item alone. */
  predictBatch: (inputs: Values<I>[], context: Context<S>) => Awaitable<readonly (Infer<O, "returned"> | Error)[]>;
}

/** A checked definition. Its functions are the ones you wrote, so a unit test can call them. */
export interface Predictor<I extends Fields = Fields, O extends Output = Output, S = unknown> extends Common<I, O, S> {
  readonly format: number;
  readonly schemas: { input: Schema; output: Schema };
  predict?(input: Values<I>, context: Context<S>): Awaitable<Infer<O, "returned">>;
  train?(input: Values<I>, context: Context<S>): Awaitable<Infer<O, "returned">>;
  batch?: { maxSize?: number; maxWaitMs?: number };
  predictBatch?(inputs: Values<I>[], context: Context<S>): Awaitable<readonly (Infer<O, "returned"> | Error)[]>;
}

/** The `input` that a caller sends: `InputOf<typeof predictor>`. */
export type InputOf<P extends { input: Fields }> = Shape<P["input"], "sent">;
/** The `output` that a caller gets, with files as URLs and a stream as the array of its items. */
export type OutputOf<P extends { output: Type }> = Infer<P["output"], "received">;

/**
 * Defines a model. Export the result from the file that `predict:` names in cog.yaml.
 *
 * @example
 * export default definePredictor({
 *   input: { name: t.string({ default: "world" }) },
 *   output: t.string(),
 *   predict: ({ name }) => `Hello, ${name}!`,
 * });
 */
export function definePredictor<I extends Fields, O extends Output, S = undefined>(
  definition: Common<I, O, S> & (Single<I, O, S> | Batched<I, O, S>),
): Predictor<I, O, S> {
  const where = "definePredictor()";
  if (definition && "train" in definition) {
    misuse(where, "train has inputs of its own", "Move it to defineTrainer(), and name that under train: in cog.yaml");
  }
  checkKeys(where, definition, [...COMMON_KEYS, "predict", "batch", "predictBatch"]);
  const { batch, predict, predictBatch, output } = definition as Partial<Predictor>;
  if (batch === undefined && predictBatch === undefined) return checked(where, definition, "predict");

  if (batch === undefined) misuse(where, "predictBatch needs batch", "Add batch: { maxSize: 32 }");
  if (predict) misuse(where, "a batched model never calls predict", "Keep only predictBatch(inputs, context)");
  checkKeys(`${where} batch`, batch, ["maxSize", "maxWaitMs"]);
  checkCount(where, "batch.maxSize", batch.maxSize);
  if (batch.maxWaitMs !== undefined && !(Number.isFinite(batch.maxWaitMs) && batch.maxWaitMs >= 0)) {
    misuse(where, `batch.maxWaitMs is ${show(batch.maxWaitMs)}`, "Give it a number of 0 or more");
  }
  if (isIterator(schemaOf(`${where} output`, output))) misuse(where, "a batch cannot stream", "Use t.array()");
  return checked(where, definition, "predictBatch");
}

/**
 * Defines a training. Export the result from the file that `train:` names in cog.yaml.
 *
 * @example
 * export default defineTrainer({
 *   input: { examples: t.path() },
 *   output: t.object({ weights: t.path() }),
 *   train: async ({ examples }, { outputDir }) => ({ weights: await fit(examples, outputDir) }),
 * });
 */
export function defineTrainer<I extends Fields, O extends Output, S = undefined>(
  definition: Common<I, O, S> & { train: Run<I, O, S> },
): Predictor<I, O, S> {
  checkKeys("defineTrainer()", definition, [...COMMON_KEYS, "train"]);
  return checked("defineTrainer()", definition, "train");
}

const COMMON_KEYS = ["input", "output", "setup", "healthcheck", "concurrency"];

function checked<P>(where: string, given: object, main: "predict" | "predictBatch" | "train"): P {
  const definition = given as Predictor;
  const input = objectSchema(`${where} input`, definition.input);
  const output = schemaOf(`${where} output`, definition.output);
  for (const name of [main, "setup", "healthcheck"] as const) {
    if (typeof definition[name] === "function" || (name !== main && definition[name] === undefined)) continue;
    misuse(where, `${name} is ${show(definition[name])}`, `Write it as a function: async ${name}(...) { ... }`);
  }
  if (definition[main]?.constructor.name.endsWith("GeneratorFunction") && !isIterator(output)) {
    misuse(where, `${main} is a generator, but output is not a stream`, "Use t.iterator(...) or t.concatenate()");
  }
  checkCount(where, "concurrency", definition.concurrency);
  return { ...definition, format: PREDICTOR_FORMAT, schemas: { input, output } } as P;
}

function checkCount(where: string, name: string, value: number | undefined): void {
  if (value === undefined || (Number.isInteger(value) && value >= 1)) return;
  misuse(where, `${name} is ${show(value)}`, "Give it a whole number of 1 or more");
}
