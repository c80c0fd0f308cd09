import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { logsOf, RUNTIME, readyWorker, scratchFolder, startWorker } from "../support/worker.ts";
import { IMPORT_SDK, modelSource, writeProject } from "./project.ts";

const answering = (expression: string, imports = "") => modelSource(`predict: () => (${expression}),`, imports);
const compile = (cwd: string, ...refs: string[]) =>
  execa(process.execPath, [join(RUNTIME, "worker/main.js"), "--compile", ...refs], { cwd, reject: false });

async function answer(cwd: string, predict = "predict.ts") {
  const worker = await readyWorker({ cwd, predict });
  const { result } = await worker.predict();
  expect(worker.printed() + logsOf(worker.setup)).toBe("");
  return result.value;
}

async function refusal(files: Record<string, string>, predict = "predict.ts") {
  const worker = startWorker({ cwd: writeProject(files), predict });
  const frames = await worker.control("Fatal");
  expect(await worker.exited).toBe(1);
  return { reason: frames.at(-1)!.reason, logs: logsOf(frames) };
}

test.each([
  ["predict.ts", undefined],
  ["predict.ts", '{ "type": "commonjs" }'],
  ["predict.mts", "{}"],
  ["predict.js", "{}"],
  ["predict.js", '{ "type": "commonjs" }'],
  ["predict.js", '{ "type": "module" }'],
  ["my models/#1.mjs", undefined],
])("loads %s when package.json is %s", async (file, manifest) => {
  const cwd = writeProject({ [file]: answering("1"), ...(manifest && { "package.json": manifest }) });
  expect(await answer(cwd, file)).toBe(1);
});

test("loads a named export from a file saved with a BOM and CRLF", async () => {
  const source = answering("2 as number").replace("export default", "export const model =");
  const cwd = writeProject({ "predict.ts": `\uFEFF${source.replaceAll("\n", "\r\n")}` });
  expect(await answer(cwd, "predict.ts:model")).toBe(2);
});

test("follows every common way of importing a project's files", async () => {
  const imports = `import { a, Colour, Box, Unused } from "./a"; import { b } from "./b.js"; import { c } from "./c.ts";
    import { d } from "./d"; import { e } from "@/e"; import f from "./f.json"; import old from "./old.js";
    import g from "./g.json" with { type: "json" }; import h from "h";`;
  const cwd = writeProject({
    "predict.ts": answering(
      '[a, b, c, d, e, f, g, h, old, (await import("./late")).late, Colour.Blue, new Box(7).size]',
      imports,
    ).replace("predict: ()", "predict: async ()"),
    "a.ts": `export const a = "a"; export enum Colour { Red, Blue } export type Unused = 1;
      export class Box { constructor(readonly size: number) {} }`,
    "b.ts": 'export const b: string = "b";',
    "c.ts": 'export const c = "c" satisfies string;',
    "d/index.ts": 'export { b as d } from "../b";',
    "src/e.ts": 'export const e = "e";',
    "f.json": '"f"',
    "g.json": '"g"',
    "late.ts": 'export const late = "late";',
    "old.js": 'module.exports = require("./old.json") + require("./older");',
    "old.json": '"old"',
    "older.js": 'module.exports = "er";',
    "node_modules/h/index.js": 'module.exports = "h";',
    "tsconfig.json": '{ /* a comment */ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
  });
  expect(await answer(cwd)).toEqual(["a", "b", "c", "b", "e", "f", "g", "h", "older", "late", 1, 7]);
});

test("import.meta names the source file", async () => {
  const cwd = writeProject({ "src/predict.ts": answering("[import.meta.url, import.meta.dirname]") });
  expect(await answer(cwd, "src/predict.ts")).toEqual([`file://${cwd}/src/predict.ts`, `${cwd}/src`]);
});

test("runs a model made by another copy of the SDK", async () => {
  const members = 'input: { key: t.secret() }, output: t.string(), predict: ({ key }) => key.reveal() + " " + key';
  const cwd = writeProject({ "predict.ts": modelSource(members).replace('"cogwheel"', '"./copy.mjs"') });
  cpSync(join(RUNTIME, "../sdk/index.js"), join(cwd, "copy.mjs"));
  const worker = await readyWorker({ cwd, predict: "predict.ts" });
  expect((await worker.predict({ key: "k" })).result.value).toBe("k **********");
});

describe("a model that cannot be loaded", () => {
  const named = answering("1").replace("export default", "export const model =");
  test.each([
    [{}, "predict.ts", /there is no predict\.ts in .* Correct its name/],
    [{ "predict.ts": named }, "predict.ts", /no default export\. Point "predict" in cog\.yaml at predict\.ts:model/],
    [{ "predict.ts": "export {};" }, "predict.ts:model", /no export "model"\. Add: export const model = define/],
    [{ "predict.ts": "export default () => 1;" }, "predict.ts", /not a model\. Make it with definePredictor/],
    [{ "predict.ts": answering("x", 'import x from "absent";') }, "predict.ts", /package 'absent'.*package\.json/],
    [{ "predict.ts": answering("x", 'import x from "cog";') }, "predict.ts", /Import from "cogwheel"/],
    [
      { "predict.ts": `${IMPORT_SDK}export default defineTrainer({ input: {}, output: t.json(), train() {} });` },
      "predict.ts",
      /it is a trainer/,
    ],
  ])("is refused with cause and fix (%#)", async (files, ref, reason) => {
    expect((await refusal(files, ref)).reason).toMatch(reason);
  });

  test("shows the line at which the SDK was misused", async () => {
    const { reason, logs } = await refusal({ "predict.ts": modelSource("input: { a: t.integer({ min: 1 }) }") });
    expect(reason).toMatch(/t\.integer\(\): unknown key "min"\. Use one of .*ge, le/);
    expect(logs).toContain("predict.ts:3:");
  });

  test.each([
    ["lib.ts", "export {};\nconst a: = 1;", "lib.ts:2"],
    ["lib.ts", "let a = 1;\n\nlet a = 2;", "lib.ts:3"],
    ["lib.js", "export {};\nconst = 1;", "lib.js:2"],
    ["lib.ts", '\nimport { absent } from "node:fs"; absent();', "lib.ts:2"],
  ])("names the place of a syntax error in %s: %j", async (file, source, place) => {
    const files = { "predict.ts": answering("1", `import "./${file}";`), [file]: source };
    expect((await refusal(files)).logs).toContain(place);
    const { exitCode, stderr } = await compile(writeProject(files), "predict.ts");
    expect({ exitCode, stderr }).toEqual({ exitCode: 1, stderr: expect.stringContaining(place) });
  });
});

describe("the cache of compiled files", () => {
  test("is filled by --compile, which runs nothing", async () => {
    const cwd = writeProject({
      "predict.ts": answering("1", 'import "./lib";'),
      "lib.ts": 'import fs from "node:fs"; fs.writeFileSync("ran", "");',
      "train.ts": "export const trainer = 1;",
    });
    expect(await compile(cwd, "predict.ts", "train.ts:trainer")).toMatchObject({ exitCode: 0, stderr: "" });
    expect(readdirSync(join(cwd, ".cog/compiled"))).toEqual(["lib.ts.json", "predict.ts.json", "train.ts.json"]);
    expect(existsSync(join(cwd, "ran"))).toBe(false);
  });

  test("is used wherever the project is moved, until the source changes", async () => {
    const built = writeProject({ "predict.ts": answering('"source"') });
    await compile(built, "predict.ts");
    const cwd = scratchFolder();
    cpSync(built, cwd, { recursive: true });
    const path = join(cwd, ".cog/compiled/predict.ts.json");
    const entry = JSON.parse(readFileSync(path, "utf8"));
    writeFileSync(path, JSON.stringify({ ...entry, code: entry.code.replace("source", "cached") }));
    expect(await answer(cwd)).toBe("cached");

    writeProject({ "predict.ts": answering('"edited"') }, cwd);
    expect(await answer(cwd)).toBe("edited");
  });

  test("spares a start the compiler", async () => {
    const cwd = writeProject({ "predict.ts": answering("1") });
    await compile(cwd, "predict.ts");
    const worker = scratchFolder();
    cpSync(join(RUNTIME, "worker"), worker, { recursive: true, filter: (path) => !path.endsWith("compiler.cjs") });
    const link = () => execa(process.execPath, [join(worker, "main.js"), "--compile", "predict.ts"], { cwd });
    await link();
    writeProject({ "predict.ts": answering("2") }, cwd);
    await expect(link()).rejects.toThrow("compiler.cjs");
  });

  test.each([".cog", ".cog/compiled/predict.ts.json"])("is done without when %s is unusable", async (name) => {
    expect(await answer(writeProject({ "predict.ts": answering("1"), [name]: "{" }))).toBe(1);
  });
});
