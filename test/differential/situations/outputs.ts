// How Python values become JSON.
import type { Caller } from "../caller.ts";
import { containing, failed, type Group, situation, succeeded } from "../situation.ts";

const returning = (kind: string) => (server: Caller) => server.predict({ kind });

const SAME = [
  ["integer", "64-bit integer", "whole float", "boolean", "none", "empty string", "unicode"],
  ["empty list", "list of one", "nested list", "dict", "dict with int keys", "tuple", "set", "enum", "datetime"],
  ["BaseModel", "pydantic model", "dataclass", "numpy scalars", "numpy array"],
].flat();

const values: Group = {
  name: "outputs",
  predict: "outputs.py:Predictor",
  situations: [
    ...SAME.map((kind) => situation(kind, returning(kind))),
    situation("over 6 MiB", async (server) => (await server.predict({ kind: "large" })).body.output.length),
    situation("numpy bool", returning("numpy bool"), {
      "more-output-types": { "": [failed("not JSON serializable"), succeeded(true)] },
    }),
    situation("nan", returning("nan"), {
      "more-output-types": { "": [failed("Failed to parse output"), succeeded({ loss: null })] },
    }),
    situation("bytes", returning("bytes"), {
      "more-output-types": {
        "": [failed("not JSON serializable"), succeeded("data:application/octet-stream;base64,YWJj")],
      },
    }),
    situation("date", returning("date"), {
      "more-output-types": { "": [failed("not JSON serializable"), succeeded("2024-01-02")] },
    }),
    situation("secret", returning("secret"), {
      "secret-output": { "body.output": [{ secret_value: "hunter2" }, "**********"] },
    }),
    situation("StringIO", returning("StringIO"), {
      "more-output-types": { "": [failed("Failed to read IOBase"), succeeded("data:text/plain;base64,dGV4dA==")] },
    }),
    situation("arbitrary object", returning("arbitrary object"), {
      "error-wording": { "body.error": [containing("not JSON serializable"), containing("cannot be sent as JSON")] },
      "failure-logs": { "body.logs": ["", containing("TypeError")] },
    }),
  ],
};

const lists: Group = {
  name: "a list output",
  predict: "outputs.py:Words",
  situations: [
    situation("no items", (server) => server.predict({ text: "" })),
    situation("one item", (server) => server.predict({ text: "a" })),
    situation(
      "input over 6 MiB",
      async (server) => (await server.predict({ text: `a${" ".repeat(7e6)}b` })).body.output,
    ),
    situation(
      "its webhooks",
      async (server) => {
        await server.predict({ text: "a b" }, server.hook(["output", "completed"]));
        return server.webhooks({ cog: 3, ours: 1 });
      },
      {
        "output-webhooks": {
          "": [
            [{ output: ["a"] }, { output: ["a", "b"] }, { status: "succeeded" }],
            [{ status: "succeeded", output: ["a", "b"] }],
          ],
        },
      },
    ),
  ],
};

const embedding: Group = {
  name: "an array as a list output",
  predict: "outputs.py:Embedding",
  situations: [
    situation("its nesting", (server) => server.predict(), {
      "array-nesting": { "body.output": [[[0.5, 0.25]], [0.5, 0.25]] },
    }),
  ],
};

export default [values, lists, embedding];
