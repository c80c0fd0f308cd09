import { beforeAll, describe, expect, test } from "vitest";
import { pythonEnv } from "../support/python-env.ts";
import { model } from "./models.ts";

const environments: Record<string, Record<string, string>> = {};

beforeAll(async () => {
  const make = async (name: string, pydantic: string) => {
    environments[name] = (await pythonEnv([pydantic, "numpy==2.2.6", "tqdm==4.67.1"])).env;
  };
  await Promise.all([make("pydantic 1", "pydantic==1.10.22"), make("pydantic 2", "pydantic==2.11.7")]);
}, 300_000);

test.each(["pydantic 1", "pydantic 2"])("a %s model is an output, files and all", async (name) => {
  const worker = await model("libraries.py:model", { env: environments[name] });
  const part = {
    type: "object",
    properties: {
      picture: { type: "string", format: "uri", title: "Picture" },
      score: { type: "number", nullable: true, title: "Score" },
    },
    required: ["picture"],
  };
  expect(worker.loaded.value.predict.output).toEqual({
    type: "object",
    properties: { parts: { type: "array", items: part, title: "Parts" }, label: { type: "string", title: "Label" } },
    required: ["parts"],
  });
  const { result, all } = await worker.predict();
  expect(result.value).toEqual({ parts: [{ picture: all("FileOutput")[0]?.ref, score: null }], label: "none" });
});

describe("numpy and tqdm", () => {
  const start = (name: string) => model(`libraries.py:${name}`, { env: environments["pydantic 2"] });

  test("arrays and scalars become plain values", async () => {
    const { result, all } = await (await start("arrays")).predict();
    expect(result.payload).toBe(
      '[[[1,2],[3,4]],[null,0.5],["a"],true,18446744073709551615,2.0,1.5,"2020-01-02",{"1":"b"}]',
    );
    expect(all("Metric")[0]?.value).toBe(0.5);
  });

  test("a batch's result may be an array with a row per item", async () => {
    const { all } = await (await start("rows")).predict([{ x: 1 }, { x: 2 }], { batch: true });
    expect(all("Done").map(({ payload }) => payload)).toEqual(["[1,-1]", "[2,-2]"]);
  });

  test("a progress bar reaches the prediction's logs", async () => {
    expect((await (await start("progress")).predict()).logs).toMatch(/\rsteps: 100%\|█+\| 3\/3/);
  });
});
