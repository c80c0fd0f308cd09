import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { cog, ROOT, scratch } from "../support/cli.ts";
import { python, read } from "./helpers.ts";

const tsc = (cwd: string) => execa(join(ROOT, "node_modules/.bin/tsc"), { cwd, reject: false });

const caller = (model: string, body: string) => `import { createClient } from "cogwheel/client";
${model}
const model = createClient<Model>({ url: "http://127.0.0.1:8393" });
${body}`;

test("a new project's types resolve with nothing installed, and type its client", async () => {
  const cwd = scratch({
    "caller.ts": caller(
      'import type predictor from "./predict.ts"; type Model = typeof predictor;',
      `const { output } = await model.predict({ name: "Ada" });
      output.toUpperCase();
      // @ts-expect-error
      output.toFixed();
      // @ts-expect-error
      await model.predict({ excitement: "high" });`,
    ),
  });
  await cog(["init"], { cwd });
  expect(await tsc(cwd)).toMatchObject({ stdout: "", exitCode: 0 });
});

test("cog schema --types types the client of a Python model", async () => {
  const cwd = scratch({
    "caller.ts": caller(
      'import type { Model } from "./model.ts";',
      `for await (const event of model.stream({ files: [new Blob([]), "https://example.com/a.png"] })) {
        if (event.type === "output") await model.download(event.chunk);
      }
      // @ts-expect-error
      await model.predict({});`,
    ),
  });
  await cog(["init"], { cwd });
  writeFileSync(join(cwd, "model.ts"), (await cog(["schema", "--types", "--local"], { cwd: python("copies") })).stdout);
  expect(await tsc(cwd)).toMatchObject({ stdout: "", exitCode: 0 });
});

test("cog schema prints the OpenAPI document, with its numbers as the model wrote them", async () => {
  const { stdout } = await cog(["schema", "--local"], { cwd: python("echo") });
  expect(Object.keys(JSON.parse(stdout).components.schemas.Input.properties)).toEqual(["seed", "scale", "tags"]);
  expect(stdout).toContain('"default": 1.0');
});

test("cog init keeps files that exist, and a later command renews stale types", async () => {
  const cwd = scratch({ "requirements.txt": "# mine\n" });
  expect((await cog(["init", "--lang", "python"], { cwd })).stderr).toContain("Kept requirements.txt");
  expect(read(cwd, "requirements.txt")).toBe("# mine\n");
  for (const name of [".stamp", "__init__.py"])
    writeFileSync(join(cwd, ".cog/python/cog", name), "from an old version");
  await cog(["schema", "--local"], { cwd });
  expect(read(cwd, ".cog/python/cog/__init__.py")).toBe(read(ROOT, "sdk/python/cog/__init__.py"));
});
