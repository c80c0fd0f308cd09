import { build } from "esbuild";
import { expect, test } from "vitest";
import { createProgram } from "../../cli/program/program.ts";
import { cog, ROOT, scratch } from "../support/cli.ts";
import { read } from "./helpers.ts";

const { commands } = createProgram();

test.each(commands.map((command) => [command.name(), command] as const))(
  "cog %s has an example in its help, and its flags in the manual",
  (name, command) => {
    let help = "";
    const writeOut = (text: string) => {
      help += text;
    };
    command.configureOutput({ writeOut }).outputHelp();
    expect(help).toMatch(/^Examples?:\n.*\bcog /m);

    const manual = read(ROOT, "docs/cli.md");
    const flags = command.options.filter(({ hidden }) => !hidden).map(({ long }) => long!);
    expect([`cog ${name}`, ...flags].filter((word) => !manual.includes(word))).toEqual([]);
  },
);

test("cog --help loads no library but commander", async () => {
  const { metafile } = await build({
    entryPoints: ["cli/main.ts"],
    absWorkingDir: ROOT,
    bundle: true,
    platform: "node",
    format: "esm",
    packages: "external",
    metafile: true,
    write: false,
  });
  const loaded = new Set(["cli/main.ts"]);
  for (const file of loaded) {
    for (const { path, kind } of metafile.inputs[file]?.imports ?? []) if (kind !== "dynamic-import") loaded.add(path);
  }
  expect([...loaded].filter((path) => !(path in metafile.inputs) && !path.startsWith("node:"))).toEqual(["commander"]);
});

test.each(["bash", "script/download-weights.py --all", "./download", "python train.py", "-p 8888 jupyter notebook"])(
  "cog run %s points to cog exec",
  async (command) => {
    const { exitCode, stderr } = await cog(["run", ...command.split(" ")], { cwd: scratch() });
    expect({ exitCode, stderr }).toEqual({ exitCode: 1, stderr: expect.stringContaining("use `cog exec`") });
  },
);
