import { cpSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import * as sdk from "../../sdk/index.ts";
import { FIXTURES, RUNTIME } from "../support/worker.ts";
import { writeProject } from "./project.ts";

// Untyped, as a model is when it runs.
const { t, definePredictor, defineTrainer } = sdk as any;
const model = (members: object) => definePredictor({ input: {}, output: t.string(), predict() {}, ...members });
const batched = (members: object) => model({ predict: undefined, batch: {}, predictBatch() {}, ...members });

test.each([
  [
    t.string({ minLength: 1, maxLength: 2, regex: /^\d+$/ }),
    { type: "string", minLength: 1, maxLength: 2, pattern: "^\\d+$" },
  ],
  [
    t.number({ ge: 0, le: 1, default: 0, deprecated: true }),
    { type: "number", minimum: 0, maximum: 1, default: 0, deprecated: true },
  ],
  [t.path({ accept: "image/*" }), { type: "string", format: "uri", "x-cog-accept": "image/*" }],
  [t.enum([1, 2]), { type: "integer", enum: [1, 2] }],
  [t.enum([1, 2.5]), { type: "number", enum: [1, 2.5] }],
  [t.optional(t.boolean(), { description: "d" }), { type: "boolean", nullable: true, description: "d" }],
  [t.optional(t.union([t.boolean()])), { anyOf: [{ type: "boolean", nullable: true }], nullable: true }],
  [t.concatenate(t.string()), t.concatenate().schema],
])("schema %#", (type, schema) => {
  expect(type.schema).toEqual(schema);
});

test.each<[() => unknown, string]>([
  [() => t.string({ min_length: 1 }), 'unknown key "min_length". Use one of description, default, minLength'],
  [() => t.string("Prompt"), 'expected an object, got "Prompt"'],
  [() => t.string({ regex: /a/i }), "cannot carry the flags"],
  [() => t.string({ regex: "(" }), "Invalid regular expression"],
  [() => t.string({ default: null }), "t.optional()"],
  [() => t.integer({ default: 1.5 }), "the default 1.5 is not a valid value"],
  [() => t.integer({ default: 9, le: 8 }), "the default 9 is not a valid value"],
  [() => t.integer({ ge: 2, le: 1 }), "Swap ge and le"],
  [() => t.integer({ ge: "1" }), 'ge is "1". Give it a number'],
  [() => t.enum(["a"], { default: "b" }), 'the default "b"'],
  [() => t.enum(["a", 1]), "a list of strings or a list of numbers"],
  [() => t.object({ a: t.string() }, { default: {} }), "the default {}"],
  [() => t.secret({ default: "key" }), "cannot have a default"],
  [() => t.union(t.string(), t.integer()), "t.union([t.integer(), t.string()])"],
  [() => t.union([t.string(), t.array(t.path())]), "cannot be told from a string"],
  [() => t.concatenate(t.path()), "only text can be joined"],
  [() => t.array(t.concatenate()), "only be the whole output"],
  [() => model({ input: { a: t.string } }), "input.a: expected a type, got a function. Call it"],
  [() => model({ input: t.object({}) }), "Write it as { prompt: t.string() }"],
  [() => model({ output: undefined }), "output: expected a type, got undefined"],
  [() => model({ predict: undefined }), "predict is undefined"],
  [() => model({ setUp() {} }), 'unknown key "setUp"'],
  [() => model({ async *predict() {} }), "t.iterator(...) or t.concatenate()"],
  [() => model({ concurrency: 0 }), "concurrency is 0"],
  [() => model({ train() {} }), "defineTrainer()"],
  [() => batched({ batch: undefined }), "Add batch"],
  [() => batched({ predict() {} }), "Keep only predictBatch"],
  [() => batched({ predictBatch: undefined }), "predictBatch is undefined"],
  [() => batched({ batch: { maxSize: 1.5 } }), "batch.maxSize is 1.5"],
  [() => batched({ batch: { maxWaitMs: -1 } }), "batch.maxWaitMs is -1"],
  [() => batched({ output: t.concatenate() }), "a batch cannot stream"],
  [() => defineTrainer({ input: {}, output: t.path() }), "train is undefined"],
])("misuse %# is refused with cause and fix", (misuse, message) => {
  expect(misuse).toThrow(message);
});

test("an input may be named schema", () => {
  expect(model({ input: { schema: t.json() } }).schemas.input.required).toEqual(["schema"]);
});

test.each([
  ["nothing installed", { lib: ["es2023"], types: [] }, ["inference.ts"]],
  [
    "Node's types",
    { lib: ["es2023"], types: ["node"], typeRoots: [join(RUNTIME, "../../node_modules/@types")] },
    ["inference.ts", "platform.ts"],
  ],
  ["the DOM's types", { lib: ["es2023", "dom"], types: [] }, ["inference.ts", "platform.ts"]],
])("a copy of the declarations infers a model's types, with %s", async (_, options, files) => {
  const paths = { cogwheel: ["./types/index.d.ts"] };
  const compilerOptions = { strict: true, noEmit: true, module: "nodenext", target: "es2023", paths, ...options };
  const cwd = writeProject({
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ compilerOptions, files }),
  });
  cpSync(join(RUNTIME, "../types"), join(cwd, "types"), { recursive: true });
  cpSync(join(FIXTURES, "typescript/types"), cwd, { recursive: true });
  const { all, exitCode } = await execa("tsc", ["-p", cwd], { preferLocal: true, reject: false, all: true });
  expect(all).toBe("");
  expect(exitCode).toBe(0);
});
