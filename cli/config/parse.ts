import { Ajv, type ErrorObject } from "ajv";
import { closest, distance } from "fastest-levenshtein";
import { isObject } from "../../runtime/json/values.ts";
import { UserError } from "../errors.ts";
import type { Config, RunStep } from "./config.ts";
import { checkRules } from "./rules.ts";
import { CONFIG_SCHEMA, type Rule } from "./schema.ts";
import { type KeyPath, parseYaml } from "./yaml-source.ts";

/** cog.yaml as it is written, once the schema has passed it. */
export interface Written extends Partial<Omit<Config, "build" | "concurrency" | "openai">> {
  build?: Partial<Omit<Config["build"], "run">> & {
    run?: (string | { command: string; mounts?: RunStep["mounts"] })[];
    pre_install?: string[];
    sdk_version?: string;
  };
  run?: string;
  concurrency?: { max?: number };
  openai?: boolean | Record<string, unknown>;
}

export type Refuse = (path: KeyPath, cause: string, fix: string) => never;

export interface ParsedConfig {
  config: Config;
  warnings: string[];
  /** Throws an error that names the line of a key. */
  refuse: Refuse;
}

const ajv = new Ajv({ verbose: true, strict: false, meta: false, validateSchema: false });
const validate = ajv.compile<Written>(CONFIG_SCHEMA);

/** Reads the text of a cog.yaml. `name` is what messages call the file. */
export function parseConfig(text: string, name: string): ParsedConfig {
  const { data, locate } = parseYaml(text, name);
  const warnings: string[] = [];
  const warn = (path: KeyPath, message: string) => warnings.push(`${locate(path)}: ${message}`);
  const refuse: Refuse = (path, cause, fix) => {
    throw new UserError(`${locate(path)}: ${cause}`, { fix });
  };

  if (isObject(data) && Array.isArray(data.weights) && data.weights.length > 0) {
    refuse(
      ["weights"],
      "Managed weights are not supported.",
      'Remove "weights". Keep the files in the project and build with --separate-weights, or download them in setup().',
    );
  }
  // An empty `openai:` opts in, whereas any other empty key is as good as absent.
  if (isObject(data) && data.openai === null) data.openai = true;

  const written = tidy(data ?? {}, CONFIG_SCHEMA, [], warn);
  if (!validate(written)) return refuseValue(validate.errors?.[0] as ErrorObject, refuse);
  checkRules(written, refuse);
  if (written.build?.sdk_version) {
    warn(["build", "sdk_version"], '"sdk_version" has no effect: the cog package comes with this command.');
  }
  // The config calls it `predict` under either name.
  const asWritten = (path: KeyPath) => (path[0] === "predict" && written.run ? ["run"] : path);
  return { config: complete(written), warnings, refuse: (path, cause, fix) => refuse(asWritten(path), cause, fix) };
}

/** Drops empty and unknown keys, and gives scalars the type that their key wants. `yes` is true, as in Cog. */
function tidy(value: unknown, rule: Rule, path: KeyPath, warn: (path: KeyPath, message: string) => void): unknown {
  const { items, properties } = rule;
  if (typeof value === "string") {
    const word = value.trim();
    if (rule.type.includes("boolean") && /^(y|yes|on|true)$/i.test(word)) return true;
    if (rule.type.includes("boolean") && /^(n|no|off|false)$/i.test(word)) return false;
    if (/integer|number/.test(String(rule.type)) && /^\d*\.?\d+$/.test(word)) return Number(word);
    return path[0] === "environment" ? value : word;
  }
  // `true` is also a shell command.
  if (typeof value === "boolean" && rule.type.includes("string")) return String(value);
  if (Array.isArray(value) && items) {
    return value.map((item, index) => tidy(item, items, [...path, index], warn));
  }
  if (!isObject(value) || !properties) return value;
  // What lacks a required key is refused as a whole, and the message shows it as it was written.
  if ((rule.required as string[] | undefined)?.some((key) => !(key in value))) return value;

  const known: Record<string, unknown> = {};
  for (const [key, child] of Object.entries(value)) {
    const childRule = Object.hasOwn(properties, key) ? properties[key] : undefined;
    if (!childRule) warn([...path, key], `Unknown key "${key}" is ignored.${suggestion(key, properties)}`);
    else if (child !== null && child !== "") known[key] = tidy(child, childRule, [...path, key], warn);
  }
  return known;
}

function suggestion(key: string, siblings: Record<string, Rule>): string {
  const top = CONFIG_SCHEMA.properties ?? {};
  if (Object.hasOwn(top, key)) return " It belongs at the top level, with no indentation.";
  const home = Object.keys(top).find((name) => Object.hasOwn(top[name]?.properties ?? {}, key));
  if (home) return ` It belongs under "${home}:".`;
  const names = Object.keys(siblings);
  const nearest = closest(key.toLowerCase(), names);
  const isNear = distance(key.toLowerCase(), nearest) <= Math.max(2, key.length / 2);
  return isNear ? ` Did you mean "${nearest}"?` : ` The keys here are ${names.join(", ")}.`;
}

function refuseValue({ instancePath, data, parentSchema }: ErrorObject, refuse: Refuse): never {
  const path = instancePath.split("/").slice(1);
  const key = path.filter((step) => !/^\d+$/.test(step)).join(".");
  const subject = /\/\d+$/.test(instancePath) ? `An item of "${key}"` : key ? `"${key}"` : "The file";
  const shown = JSON.stringify(data).replace(/^(.{80}).+/, "$1…");
  return refuse(path, `${subject} cannot be ${shown}.`, `It must be ${parentSchema?.description}.`);
}

function complete({ build = {}, run, concurrency, openai, environment = [], ...rest }: Written): Config {
  const { pre_install = [], sdk_version: _, ...kept } = build;
  const steps = [...(build.run ?? []), ...pre_install].map((step) =>
    typeof step === "string" ? { command: step, mounts: [] } : { mounts: [], ...step },
  );
  const system_packages = (build.system_packages ?? []).flatMap((line) => line.split(/ +/));
  return {
    build: { gpu: false, python_packages: [], ...kept, system_packages, run: steps },
    ...(run && { predict: run }),
    serve: {},
    ...rest,
    // Cog needs quotes around a value with spaces, and they are not part of it.
    environment: environment.map((entry) => entry.replace(/^(\w+=)(?:"([^"]*)"|'([^']*)')$/, "$1$2$3")),
    ...(concurrency?.max && { concurrency: { max: concurrency.max } }),
    ...(openai && { openai: openai === true ? {} : openai }),
  };
}
