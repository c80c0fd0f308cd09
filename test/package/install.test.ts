// Packing runs `prepare`, which rebuilds dist/. So all of this happens in a copy, away from the other tests.
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { VERSION } from "../../runtime/version.ts";
import { ROOT, scratch } from "../support/cli.ts";

const home = mkdtempSync(join(tmpdir(), "cog-package-"));
const clone = join(home, "clone");
const npm = (cwd: string, ...args: string[]) => execa("npm", [...args, "--prefer-offline", "--no-audit"], { cwd });
const git = (...args: string[]) => execa("git", args, { cwd: clone });

beforeAll(async () => {
  const { stdout } = await execa("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: ROOT,
  });
  for (const file of stdout.split("\0")) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(clone, file));
  }
  await git("init");
  await git("add", "--all");
  await git("-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "--no-gpg-sign", "-m", "copy");
  symlinkSync(join(ROOT, "node_modules"), join(clone, "node_modules"));
  await npm(clone, "pack", "--pack-destination", home);
}, 300_000);
afterAll(() => rmSync(home, { recursive: true, force: true }));

test("npm start reads the OCR example's sample, and leaves the checkout clean", { timeout: 300_000 }, async () => {
  const { stdout } = await execa("npm", ["start", "--silent"], { cwd: clone });
  expect(stdout).toContain("jumps over the lazy dog");
  expect((await git("status", "--porcelain", "examples")).stdout).toBe("");
});

describe.each([
  ["npm pack", join(home, `cogwheel-${VERSION}.tgz`)],
  ["a git URL", `git+file://${clone}`],
])("installed from %s", (name, specifier) => {
  const prefix = join(home, name);
  const env = { PATH: join(prefix, "node_modules/.bin") + delimiter + process.env.PATH };
  beforeAll(async () => {
    mkdirSync(prefix);
    writeFileSync(join(prefix, "package.json"), "{}");
    await npm(prefix, "install", specifier);
  }, 600_000);

  test.each([[[]], [["--lang", "python"]]])("cog init %j && cog predict --local", async (flags) => {
    const cwd = scratch();
    await execa("cog", ["init", ...flags], { cwd, env });
    expect((await execa("cog", ["predict", "--local"], { cwd, env })).stdout).toBe("Hello, world!");
    expect(existsSync(join(cwd, ".gitignore"))).toBe(true);
  });

  test("cogwheel/client can be imported", async () => {
    const script = 'console.log(typeof (await import("cogwheel/client")).createClient)';
    expect((await execa("node", ["--input-type=module", "-e", script], { cwd: prefix })).stdout).toBe("function");
  });
});
