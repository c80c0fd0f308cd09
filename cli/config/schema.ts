/** The part of JSON Schema that cog.yaml needs. `description` completes the sentence "It must be …". */
export interface Rule {
  type: string | string[];
  description: string;
  properties?: Record<string, Rule>;
  items?: Rule;
  [keyword: string]: unknown;
}

const text = (description: string, pattern = "\\S"): Rule => ({ type: "string", description, pattern });
const list = (items: Rule): Rule => ({ type: "array", description: 'a list, with "- " before each item', items });
const count = (minimum: number): Rule => ({ type: "integer", description: `a whole number from ${minimum}`, minimum });
const section = (properties: Record<string, Rule>): Rule => ({
  type: "object",
  description: `a section with indented keys, such as "${Object.keys(properties)[0]}: …"`,
  properties,
});
const flag: Rule = { type: "boolean", description: "true or false" };
const seconds: Rule = { type: "number", description: "a number of seconds, such as 30", minimum: 0 };

export const IMAGE_NAME =
  /^(?:[\w.-]+(?::\d+)?\/)?[a-z0-9]+(?:(?:[./]|_{1,2}|-+)[a-z0-9]+)*(?::\w[\w.-]{0,127})?(?:@sha256:[a-f0-9]{64})?$/;
const image = text("a lowercase image name, such as registry.example.com/team/model", IMAGE_NAME.source);

const reference = text(
  "a file and the name in it, such as predict.py:Predictor or predict.ts",
  "^[^:\\n]+\\.(py:[\\p{L}_][\\p{L}\\p{N}_]*|(ts|mts|js|mjs)(:[\\p{L}_$][\\p{L}\\p{N}_$]*)?)$",
);

const mount: Rule = {
  ...section({
    type: text('"secret"', "^secret$"),
    id: text("a name of letters, digits, dots, dashes and underscores", "^[\\w.-]+$"),
    target: text("a path without spaces, commas or quotes", "^[^\\s,\"'\\\\$]+$"),
  }),
  description: 'a mount with "type: secret", "id" and "target"',
  required: ["type", "id"],
};

const runStep: Rule = {
  type: ["string", "object"],
  description: 'a command (in quotes if it holds ": "), or a section with "command" and "mounts"',
  properties: { command: text("a shell command"), mounts: list(mount) },
  required: ["command"],
};

export const CONFIG_SCHEMA: Rule = section({
  build: section({
    python_version: text('Python 3.10 or later, such as "3.13" or "3.12.4"', "^3\\.[1-9]\\d(\\.\\d+)?$"),
    node_version: text('Node 20.19 or later, such as "24"', "^(?!20\\.(\\d|1[0-8])(\\.|$))[2-9]\\d(\\.\\d+){0,2}$"),
    python_requirements: text("the path of a requirements file or of pyproject.toml"),
    python_packages: list(text("a requirement, such as pillow==11.0.0")),
    system_packages: list(text("an apt package, such as ffmpeg", "^\\w[\\w.+:=~*/-]*( +\\w[\\w.+:=~*/-]*)*$")),
    run: list(runStep),
    pre_install: list(text("a shell command")),
    gpu: flag,
    cuda: text('CUDA 11 or later, such as "12.4"', "^(1[1-9]|[2-9]\\d)\\.\\d+(\\.\\d+)?$"),
    cudnn: text('a major version of cuDNN, such as "9"', "^\\d+(\\.\\d+)*$"),
    base_image: image,
    sdk_version: text("a version"),
  }),
  predict: reference,
  run: reference,
  train: reference,
  image,
  model: { ...image, description: "a lowercase image name without a tag or digest", not: { pattern: "@|:[^/]*$" } },
  concurrency: section({ max: count(1), default_target: count(0) }),
  environment: list(text("NAME=value on one line", "^[A-Za-z_]\\w*=[^\\n\\r]*$")),
  serve: section({
    workers: count(1),
    queue_size: count(0),
    queue_timeout: seconds,
    predict_timeout: seconds,
    cancel_grace: seconds,
    max_attempts: count(1),
    playground: flag,
  }),
  openai: { type: ["boolean", "object"], description: "true, or a section that maps OpenAI's fields to inputs" },
});
