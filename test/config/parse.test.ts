import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseConfig } from "../../cli/config/parse.ts";
import { UserError } from "../../cli/errors.ts";

const parse = (text: string) => parseConfig(text, "cog.yaml");

function refusal(text: string): string {
  try {
    parse(text);
  } catch (error) {
    if (error instanceof UserError) return `${error.message} | ${error.fix}`;
    throw error;
  }
  return "accepted";
}

test("reads every key, and stores run as predict and pre_install after run", () => {
  const { config, warnings } = parse(`
build:
  gpu: yes
  cuda: 12.10
  cudnn: 9
  python_version: 3.10
  python_packages: [pillow==11.0.0]
  system_packages: [ffmpeg, libgl1 git]
  pre_install: [echo last]
  run:
    - echo first
    - command: cat /etc/token
      mounts: [{ type: secret, id: token, target: /etc/token }]
run: model/run.py:Runner
train: train.py:train
image: localhost:5000/team/model:v1
concurrency: { max: 4, default_target: 2 }
environment:
  - GREETING=hello world
  - QUOTED="hello world"
  - SAID=say "hi"
serve: { workers: 2, queue_timeout: 0.5, playground: off }
openai: { defaults: { temperature: 0.70 } }
`);
  expect(warnings).toEqual([]);
  expect(config).toEqual({
    build: {
      gpu: true,
      cuda: "12.10",
      cudnn: "9",
      python_version: "3.10",
      python_packages: ["pillow==11.0.0"],
      system_packages: ["ffmpeg", "libgl1", "git"],
      run: [
        { command: "echo first", mounts: [] },
        { command: "cat /etc/token", mounts: [{ type: "secret", id: "token", target: "/etc/token" }] },
        { command: "echo last", mounts: [] },
      ],
    },
    predict: "model/run.py:Runner",
    train: "train.py:train",
    image: "localhost:5000/team/model:v1",
    concurrency: { max: 4 },
    environment: ["GREETING=hello world", "QUOTED=hello world", 'SAID=say "hi"'],
    serve: { workers: 2, queue_timeout: 0.5, playground: false },
    openai: { defaults: { temperature: 0.7 } },
  });
});

test("a version keeps its text through an anchor", () => {
  expect(parse("x: &v 3.10\nbuild:\n  python_version: *v").config.build.python_version).toBe("3.10");
});

test("no-break spaces around keys are spaces, and in a value are kept", () => {
  const { config } = parse("build:\n\u00a0\u00a0gpu:\u00a0true\nenvironment:\n-\u00a0A=b\u00a0c");
  expect(config).toMatchObject({ build: { gpu: true }, environment: ["A=b\u00a0c"] });
});

test("keys and items that are left empty count as absent", () => {
  const text = "build:\n  system_packages:\n    # - ffmpeg\n  run:\n    -\n  python_packages:\n    -\nimage:\nserve:\n";
  expect(parse(text).config).toEqual(parse("").config);
});

test.each([
  ["openai:", {}],
  ["openai: true", {}],
  ["openai: false", undefined],
])("%s gives %j", (text, value) => {
  expect(parse(text).config.openai).toEqual(value);
});

test.each([
  [
    "build:\n  gpu: false\n  python_verison: 3.11",
    'cog.yaml:3: Unknown key "python_verison" is ignored. Did you mean "python_version"?',
  ],
  ["predcit: a.py:A", 'cog.yaml:1: Unknown key "predcit" is ignored. Did you mean "predict"?'],
  ["\ngpu: true", 'cog.yaml:2: Unknown key "gpu" is ignored. It belongs under "build:".'],
  ["build:\n  predict: a.py:A", "It belongs at the top level"],
  ["constructor: 1", 'Unknown key "constructor"'],
  ["build:\n  sdk_version: 0.17.0", 'cog.yaml:2: "sdk_version" has no effect'],
])("warns about %j", (text, warning) => {
  expect(parse(text).warnings).toEqual([expect.stringContaining(warning)]);
});

describe("a refusal names the line, the cause and the fix", () => {
  test.each([
    ["build:\n\tgpu: true", /^cog.yaml:2: Tabs .*\| Indent with spaces/],
    ["image: a\nimage: b", /^cog.yaml:2: .*unique.*\| Keep one/],
    ['image: a\npredict: "a.py:A', /^cog.yaml:2: Missing closing .*\| Close each quote/],
    ["image: a\n---\nimage: b", /^cog.yaml:2: .*more than one YAML document/],
    ["image: *name", /^cog.yaml:1: \*name names no anchor/],
    ["```yaml\nimage: a\n```", /^cog.yaml:1: This is a Markdown code fence/],
    ["# caf\uFFFD\nenvironment: [A=caf\uFFFD]", /^cog.yaml:2: .*not UTF-8.*\| Save the file as UTF-8/],
    ["- a", /^cog.yaml:1: The file cannot be \["a"\]/],
    ["build:\n  python_version: 3.9", /^cog.yaml:2: "build.python_version" cannot be "3.9".*\| It must be Python 3.10/],
    ["build:\n  node_version: 18", /^cog.yaml:2: .*Node 20/],
    ["build:\n  node_version: 20.10", /^cog.yaml:2: .*Node 20.19/],
    ["build:\n  gpu: maybe", /^cog.yaml:2: .*\| It must be true or false/],
    ["build:\n  cuda: 10.2", /^cog.yaml:2: .*CUDA 11/],
    ["build:\n  system_packages: ffmpeg", /^cog.yaml:2: .*\| It must be a list/],
    [
      "build:\n  system_packages:\n    -\n    - git\n    - a; rm -rf /",
      /^cog.yaml:5: An item of "build.system_packages"/,
    ],
    ["build:\n  run:\n    - echo a: b", /^cog.yaml:3: .*\{"echo a":"b"\}.*in quotes/],
    ["build:\n  run:\n    - command: x\n      mounts:\n        - {type: bind, id: a}", /^cog.yaml:5: .*"secret"/],
    ['build:\n  base_image: "a\\nRUN evil"', /^cog.yaml:2: .*image name/],
    ["build:\n  python_requirements: r.txt\n  python_packages: [a]", /^cog.yaml:3: .*\| Move the packages into r.txt/],
    ["predict: predict.py", /^cog.yaml:1: .*predict.py:Predictor/],
    ["predict: a.py:A\nrun: a.py:A", /^cog.yaml:2: .*\| Keep one/],
    ["predict: a.ts\ntrain: b.py:train", /^cog.yaml:2: .*different languages/],
    ["image: My Model", /^cog.yaml:1: .*lowercase/],
    ["image: a\nmodel: b", /^cog.yaml:2: .*\| Keep one/],
    ["model: r8.im/a/b:v1", /^cog.yaml:1: .*without a tag/],
    ["concurrency:\n  max: 0", /^cog.yaml:2: .*whole number from 1/],
    ["concurrency:\n  max: true", /^cog.yaml:2: .*whole number from 1/],
    ["serve:\n  predict_timeout: 30s", /^cog.yaml:2: .*number of seconds/],
    ["environment:\n  - A=1\n  - A=2", /^cog.yaml:3: A is set twice/],
    ["environment:\n  - CUDA_HOME=/x", /^cog.yaml:2: CUDA_HOME is reserved/],
    ['environment:\n  - "A=1\\nRUN evil"', /^cog.yaml:2: .*on one line/],
    ["\nweights:\n  - name: w", /^cog.yaml:2: Managed weights are not supported.*--separate-weights/],
  ])("%j", (text, expected) => {
    expect(refusal(text)).toMatch(expected);
  });
});

test("any text is either accepted or refused with a place", () => {
  const words = [
    "build:",
    "run:",
    "- ",
    "\n",
    "\n  ",
    "gpu: ",
    "3.10",
    "[",
    "]",
    "{",
    "&a ",
    "*a",
    "<<: ",
    '"',
    "? ",
    "openai: ",
  ];
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...words), maxLength: 12 }), (text) => {
      expect(refusal(text)).toMatch(/^accepted$|^cog\.yaml/);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
