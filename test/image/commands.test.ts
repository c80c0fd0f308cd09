import { expect, test } from "vitest";
import { portMapping } from "../../cli/commands/exec.ts";
import { pushTarget } from "../../cli/commands/push.ts";
import { parseConfig } from "../../cli/config/parse.ts";
import { cog, scratch } from "../support/cli.ts";

const MODEL = { "cog.yaml": "predict: predict.py:Predictor", "predict.py": "class Predictor: ...\n" };
const NO_ENGINE = { PATH: "/nowhere", COG_CONTAINER_ENGINE: "" };
const config = (text: string) => parseConfig(text, "cog.yaml").config;

test.each([
  [["build"], /No container engine was found.*\n.*--local/],
  [["build", "-t", "My Model"], /"My Model" cannot name an image/],
  [["push"], /Nothing says where to push/],
  [["push", "r8.im/me/model", "--platform", "linux/arm64"], /need --platform linux\/amd64/],
  [["exec", "-p", "http", "ls"], /Cannot publish "http"/],
  [["login"], /which registry/],
  [["login", "localhost:1", "--token-stdin"], /--username/],
  [["debug", "--openapi-schema", "cog.yaml"], /Cannot use cog.yaml as the schema/],
  [["weights", "import", "--dry-run"], /Managed weights are not supported/],
])("with no engine, cog %j says what is wrong", async (args, expected) => {
  const result = await cog(args, { cwd: scratch(MODEL), env: { ...NO_ENGINE, COG_REGISTRY_HOST: "" } });
  expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(expected) });
});

test.each([
  [
    MODEL,
    /FAIL {2}engine: .*\n.*\nok {4}config: cog.yaml\nok {4}model: predict.py:Predictor\nok {4}image: from python/,
  ],
  [{ ...MODEL, "predict.py": "from lib import (\n  Model as Predictor,\n)" }, /ok {4}model/],
  [
    { ...MODEL, "predict.py": "class Runner: ..." },
    /FAIL {2}model: predict.py does not define Predictor.\n.*has Runner/,
  ],
  [{ "cog.yaml": "predict: a.ts", "a.ts": "export const model = 1" }, /FAIL {2}model: a.ts does not export default/],
  [{ "cog.yaml": "predict: a.ts", "a.ts": "export { model as default }" }, /ok {4}model/],
  [{ "cog.yaml": "predict: a.ts" }, /FAIL {2}model: a.ts does not exist/],
  [{ "cog.yaml": "build: 1" }, /FAIL {2}config: cog.yaml:1: /],
])("doctor goes on past a failed check: %#", async (files, expected) => {
  const result = await cog(["doctor"], { cwd: scratch(files), env: NO_ENGINE });
  expect(result).toMatchObject({ exitCode: 1, stdout: expect.stringMatching(expected) });
});

test.each([
  ["image: a.io/b", undefined, {}, "a.io/b"],
  ["image: a.io/b", "c.io/d", {}, "c.io/d"],
  ["model: a.io/b/c", undefined, { COG_MODEL_TAG: "v2" }, "a.io/b/c:v2"],
  ["model: a.io/b/c", undefined, { COG_MODEL_REGISTRY: "localhost:5000" }, "localhost:5000/b/c"],
  ["model: a.io/b/c", undefined, { COG_MODEL_REPO: "d" }, "a.io/d"],
  ["model: a.io/b/c", undefined, { COG_MODEL: "e.io/f" }, "e.io/f"],
])("with %j, argument %s and %j, push goes to %s", (text, argument, env, target) => {
  expect(pushTarget(config(text), argument, env)).toBe(target);
});

test("push takes no argument when cog.yaml has model", () => {
  expect(() => pushTarget(config("model: a.io/b"), "c.io/d", {})).toThrow("already says where to push");
});

test.each([
  ["8888", "127.0.0.1:8888:8888"],
  ["0.0.0.0:8888", "0.0.0.0:8888:8888"],
  ["[::1]:8888", "[::1]:8888:8888"],
  ["localhost:9000:80", "127.0.0.1:9000:80"],
  ["9000:80", "127.0.0.1:9000:80"],
])("exec -p %s publishes %s", (text, mapping) => {
  expect(portMapping(text)).toBe(mapping);
});
