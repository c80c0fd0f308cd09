import { chmodSync, existsSync, readdirSync, readlinkSync, statSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { loadProject } from "../../cli/config/project.ts";
import { caCertificates } from "../../cli/image/ca-certificate.ts";
import { parseDockerignore } from "../../cli/image/context/dockerignore.ts";
import { withContext } from "../../cli/image/context/folder.ts";
import { nodeDependencies } from "../../cli/image/node-dependencies.ts";
import { planImage } from "../../cli/image/plan.ts";
import { scratch } from "../support/cli.ts";

const empty = (...paths: string[]) => Object.fromEntries(paths.map((path) => [path, ""]));
const list = (folder: string) => readdirSync(folder, { recursive: true }).sort();

test.each([
  ["*.md", ["a.md"], ["docs/a.md", "amd"]],
  ["**/*.md", ["a.md", "docs/deep/a.md"], ["a.mdx"]],
  ["/data/\n ./tmp ", ["data", "data/a", "tmp/a"], ["src/data", "database"]],
  ["*\n!src/keep.py", ["a", "src/other.py"], ["src/keep.py"]],
  ["!a\na", ["a"], []],
  ["# a\nfile?.[a-c]\n\\[x\\]\nc++ (1)", ["file1.b", "[x]", "c++ (1)"], ["# a", "file1.d", "x"]],
])(".dockerignore %j", (text, ignored, kept) => {
  const { ignores } = parseDockerignore(text);
  expect([...ignored, ...kept].filter(ignores)).toEqual(ignored);
});

test("a broken pattern is refused with its line", () => {
  expect(() => parseDockerignore("a\n[b")).toThrow(".dockerignore:2: [b is not a valid pattern");
});

test("the context links the source, leaves out what is the host's, and is removed", async () => {
  const root = scratch({
    "cog.yaml": "predict: predict.py:P",
    ".dockerignore": "data\r\n!data/deep/keep\r\n",
    ...empty("predict.py", "private.json", "models/big.bin", "clip.mp4", "data/drop", "data/deep/keep", ".npmrc"),
    ...empty("node_modules/a", "ui/node_modules/a", ".venv/a", ".git/a", "env/pyvenv.cfg", "__pycache__/a"),
  });
  for (const large of ["models/big.bin", "clip.mp4"]) truncateSync(join(root, large), 11 * 1024 * 1024);
  chmodSync(join(root, "private.json"), 0o600);
  symlinkSync("predict.py", join(root, "alias.py"));

  const project = await loadProject({ file: join(root, "cog.yaml") });
  const plan = await planImage(project, { separateWeights: true }, { withSource: true });
  await withContext(plan, async (context) => {
    expect(list(join(context, "source")).join(" ")).toBe(
      ".dockerignore alias.py clip.mp4 cog.yaml data data/deep data/deep/keep models predict.py private.json ui",
    );
    expect(statSync(join(context, "weights/0/models/big.bin")).ino).toBe(statSync(join(root, "models/big.bin")).ino);
    expect(readlinkSync(join(context, "source/alias.py"))).toBe("predict.py");
    expect(statSync(join(context, "source/private.json")).mode & 0o777).toBe(0o644);
  });
  expect(statSync(join(root, "private.json")).mode & 0o777).toBe(0o600);
  expect(existsSync(join(root, ".cog"))).toBe(false);
});

test("a TypeScript install gets local packages, and neither the project's scripts nor the name cogwheel", async () => {
  const manifest = { scripts: { postinstall: "husky" }, dependencies: { cogwheel: "*", own: "file:lib/own" } };
  const root = scratch({
    "package.json": `\uFEFF${JSON.stringify(manifest)}`,
    ...empty("package-lock.json", "lib/own/a"),
  });
  const warn = vi.fn();
  const { files, command } = await nodeDependencies(root, warn);
  expect(Object.keys(files)).toEqual(["package.json", "package-lock.json", "lib/own"]);
  expect(JSON.parse(files["package.json"] as string)).toEqual({ dependencies: { own: "file:lib/own" } });
  expect(command).toMatch(/^npm ci --omit=dev/);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('"postinstall" script'));
});

test("COG_CA_CERT is a file, a folder, PEM or base64, and a key beside the certificate is dropped", async () => {
  const pem = "-----BEGIN CERTIFICATE-----\nQUJD\n-----END CERTIFICATE-----\n";
  const folder = scratch({ "proxy.pem": `-----BEGIN PRIVATE KEY-----\nREVG\n-----END PRIVATE KEY-----\n${pem}` });
  for (const setting of [join(folder, "proxy.pem"), folder, pem, btoa(pem)])
    expect(await caCertificates(setting)).toBe(pem);
  await expect(caCertificates("/no/such.pem")).rejects.toThrow("COG_CA_CERT leads to no certificate");
});
