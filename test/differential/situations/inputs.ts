// Validation, and the values that reach the model.
import { ASYNC, type Caller } from "../caller.ts";
import { failed, type Group, invalid, situation, succeeded, worded } from "../situation.ts";

const given = (input: object) => (server: Caller) => server.predict({ prompt: "a cat", ...input });
const exactly = (input: string) => (server: Caller) => server.request("POST", "/predictions", `{"input":${input}}`);
const blaming = (...fields: string[]) => fields.map((field) => ({ loc: ["body", "input", field] }));

const inputs: Group = {
  name: "inputs",
  predict: "inputs.py:Predictor",
  situations: [
    situation("defaults", given({})),
    situation(
      "every type",
      given({ num_steps: 50, guidance: 0.5, scheduler: "K_EULER", width: 768, refine: true, seed: -1, sizes: [2, 3] }),
    ),
    situation("a dict", given({ options: { a: [1, null, { b: "c" }] } })),
    situation("each member of a union", given({ strength: 0.5 })),
    situation("a secret", given({ token: "hunter2" })),
    situation("an unknown input", given({ negative_prompt: "a dog" })),
    situation("an integer for a float", given({ guidance: 3 }), {
      "number-types": { "body.output.guidance": ["3", "3.0"] },
    }),
    situation("a whole float for an integer", exactly('{"prompt":"a","num_steps":3.0}'), {
      "number-types": { "body.output.num_steps": ["3.0", "3"] },
    }),
    situation("a 64-bit seed", exactly('{"prompt":"a","seed":9223372036854775807}')),
    situation("length in characters, not code units", given({ prompt: "🙂".repeat(20) })),
    situation("null for an optional input", given({ seed: null }), {
      "null-input": { "": [invalid("input", "seed"), succeeded({ seed: "None" })] },
    }),
    situation("null for an input with a default", given({ num_steps: null }), {
      "null-input": { "": [invalid("input", "num_steps"), succeeded({ num_steps: "20" })] },
    }),
    situation(
      "null for a required input",
      given({ prompt: null }),
      worded('null is not of type "string"', "must be string"),
    ),
    situation("a missing input", exactly("{}")),
    situation("a missing input, async", (server) => server.predict({}, {}, ASYNC)),
    situation(
      "a string for an integer",
      given({ num_steps: "3" }),
      worded('"3" is not of type "integer"', "must be integer"),
    ),
    situation(
      "a fraction for an integer",
      given({ num_steps: 2.5 }),
      worded('2.5 is not of type "integer"', "must be integer"),
    ),
    situation("a number for a boolean", given({ refine: 1 }), worded('1 is not of type "boolean"', "must be boolean")),
    situation(
      "a number below its minimum",
      given({ num_steps: 0 }),
      worded("0 is less than the minimum of 1", "must be >= 1"),
    ),
    situation(
      "a number above its maximum",
      given({ guidance: 20.5 }),
      worded("20.5 is greater than the maximum of 20", "must be <= 20"),
    ),
    situation(
      "a string that is too short",
      given({ prompt: "" }),
      worded('"" is shorter than 1 character', "must have at least 1 characters"),
    ),
    situation(
      "a string that is too long",
      given({ prompt: "a".repeat(21) }),
      worded(`"${"a".repeat(21)}" is longer than 20 characters`, "must have at most 20 characters"),
    ),
    situation(
      "a string that misses its pattern",
      given({ color: "red" }),
      worded('"red" does not match "^#[0-9a-f]{6}$"', 'must match pattern "^#[0-9a-f]{6}$"'),
    ),
    situation(
      "a string that is not a choice",
      given({ scheduler: "PNDM" }),
      worded('"PNDM" is not one of ["DDIM","K_EULER"]', 'must be one of "DDIM", "K_EULER"'),
    ),
    situation(
      "a wrong item in a list",
      given({ sizes: [1, "two"] }),
      worded('"two" is not of type "integer"', "must be integer"),
    ),
    situation(
      "no member of a union",
      given({ strength: [] }),
      worded("[] is not valid under any of the schemas listed in the 'anyOf' keyword", "must be number or string"),
    ),
    situation("several faults", (server) => server.predict({ num_steps: 0, guidance: -1 }), {
      "validator-wording": {
        "body.detail": [blaming("guidance", "num_steps", "prompt"), blaming("prompt", "num_steps", "guidance")],
      },
    }),
  ],
};

const legacy: Group = {
  name: "an older model",
  predict: "legacy.py:Predictor",
  situations: [
    situation("a seed that defaults to None", exactly("{}")),
    ...["cog.types", "cog.predictor", "cog.input", "cog.model", "cog.errors", "cog.suppress_output", "cog.coder"].map(
      (module) => situation(`an import of ${module}`, (server) => server.predict({ module, seed: 1 })),
    ),
    situation(
      "an import that Cog has removed",
      (server) => server.predict({ module: "cog.server.exceptions", seed: 1 }),
      { "old-imports": { "": [failed("ModuleNotFoundError"), succeeded("cog.server.exceptions 1")] } },
    ),
  ],
};

export default [inputs, legacy];
