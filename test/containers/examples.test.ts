import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch } from "../support/cli.ts";
import { BUILD_TIMEOUT_MS, cogOk, inspect, predictAt, runImage, temporaryTag } from "../support/engine.ts";
import { hasEngine } from "../support/services.ts";

const EXAMPLES = [
  {
    name: "ocr",
    model: "predict.ts",
    edit: "// edited\n",
    input: "image",
    sample: "sample.png",
    answer: /The quick brown fox\\?.jumps over the lazy dog/s,
    sourceLayers: 2,
  },
  {
    name: "file-type",
    model: "predict.py",
    edit: "# edited\n",
    input: "file",
    sample: "sample.txt",
    answer: /"label": ?"rust"/,
    sourceLayers: 1,
  },
];

describe.skipIf(!hasEngine())("a real model", { timeout: BUILD_TIMEOUT_MS }, () => {
  test.for(EXAMPLES)("$name is built, answers from its image, and is rebuilt with no install", async (example) => {
    const cwd = scratch({}, `examples/${example.name}`);
    const tag = temporaryTag();
    await cogOk(["build", "-t", tag], { cwd });

    const url = await runImage(tag, ["--user", "1000", "--read-only", "--tmpfs", "/tmp"]);
    const file = `data:application/octet-stream;base64,${readFileSync(join(cwd, example.sample), "base64")}`;
    const prediction = await predictAt(url, { [example.input]: file });
    expect(prediction).toMatchObject({ status: "succeeded" });
    expect(JSON.stringify(prediction.output)).toMatch(example.answer);

    const flags = ["-i", `${example.input}=@${join(cwd, example.sample)}`];
    expect((await cogOk(["predict", tag, ...flags], { cwd: scratch() })).stdout).toMatch(example.answer);

    const before: string[] = (await inspect(tag)).RootFS.Layers;
    appendFileSync(join(cwd, example.model), example.edit);
    const { stderr } = await cogOk(["build", "-t", tag], { cwd });
    const after: string[] = (await inspect(tag)).RootFS.Layers;
    expect(stderr).not.toMatch(/Successfully installed|added \d+ package|Unpacking/);
    expect(after.findIndex((layer, index) => layer !== before[index])).toBe(after.length - example.sourceLayers);
  });
});
