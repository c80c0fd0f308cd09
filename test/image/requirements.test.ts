import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { loadProject } from "../../cli/config/project.ts";
import { logicalLines, parseRequirement } from "../../cli/image/requirement-lines.ts";
import { pythonDependencies } from "../../cli/image/requirements.ts";
import { hashFiles, writeFiles } from "../../cli/image/staged-files.ts";
import { scratch } from "../support/cli.ts";

type Files = Record<string, string | Uint8Array>;

async function gather(files: Files, build = "python_requirements: requirements.txt") {
  const root = scratch({ "cog.yaml": `build:\n  ${build}\n`, ...files });
  const project = await loadProject({ file: join(root, "cog.yaml"), needsModel: false });
  return { root, ...(await pythonDependencies(project)) };
}

test("markers, hashes, dotted names, fragments and options reach pip as they were written", async () => {
  const lines = [
    "--extra-index-url https://example.com/simple",
    'ruamel.yaml==0.18.6 ; python_version >= "3.10"',
    "six==1.16.0 --hash=sha256:aa --hash=sha256:bb",
    "uvicorn[standard]>=0.30,<1",
    "thing @ git+https://example.com/a.git@v1#subdirectory=lib",
    "https://example.com/a-1.0-py3-none-any.whl#sha256=cc",
    "-e git+https://example.com/b.git#egg=b",
    "cogapp==3.4.1",
  ];
  expect((await gather({ "requirements.txt": lines.join("\n") })).lines).toEqual(lines);
});

test("an index after a requirement, which pip would ignore, gets a line of its own", async () => {
  const text = "a==1+cu118 -f https://example.com/a.html\nb --index-url=https://example.com/b --hash=sha256:aa\n";
  expect((await gather({ "requirements.txt": text })).lines).toEqual([
    "--find-links https://example.com/a.html",
    "a==1+cu118",
    "--extra-index-url https://example.com/b",
    "b --hash=sha256:aa",
  ]);
});

test("comments, cog itself and `-e .` go, and continued lines are joined", async () => {
  const text =
    "# top\ncog==0.9 \\\n  --hash=sha256:aa\nCoglet\n-e .\nsix==1.16.0 \\\n    --hash=sha256:bb\n    # via x\n";
  expect((await gather({ "requirements.txt": text })).lines).toEqual(["six==1.16.0 --hash=sha256:bb"]);
});

test("PowerShell's `pip freeze >` reads as a clean file does", async () => {
  const saved = Buffer.from("\uFEFFsix==1.16.0\r\nidna==3.7\r\n", "utf16le");
  expect((await gather({ "requirements.txt": saved })).files).toEqual({
    "requirements.txt": "six==1.16.0\nidna==3.7\n",
  });
});

test("includes, constraints and local packages are gathered into one folder, whose hash follows them", async () => {
  const { root, files, lines } = await gather({
    "requirements.txt":
      "-r deps/base.txt\n--constraint=deps/pins.txt\n.\\wheels\\a-1-py3-none-any.whl\n-e ./lib[fast]\n",
    "deps/base.txt": '-rmore.txt\nb[x] @ file:///src/wheels/b.tar.gz ; os_name == "posix"\n-f ./wheels',
    "deps/more.txt": "six\n-r ../requirements.txt",
    "deps/pins.txt": "six<2",
    "wheels/a-1-py3-none-any.whl": "wheel",
    "wheels/b.tar.gz": "archive",
    "lib/setup.py": "",
  });
  expect(lines).toEqual([
    "-c constraints.txt",
    "six",
    './local/0/b.tar.gz[x] ; os_name == "posix"',
    "--find-links ./local/1/wheels",
    "./local/2/a-1-py3-none-any.whl",
    "./local/3/lib[fast]",
  ]);
  const folder = scratch();
  await writeFiles(files, folder);
  expect(readFileSync(join(folder, "constraints.txt"), "utf8")).toBe("six<2\n");
  expect(readFileSync(join(folder, "local/2/a-1-py3-none-any.whl"), "utf8")).toBe("wheel");

  const before = await hashFiles(files);
  writeFileSync(join(root, "predict.py"), "edited");
  expect(await hashFiles(files)).toBe(before);
  writeFileSync(join(root, "lib/setup.py"), "edited");
  expect(await hashFiles(files)).not.toBe(before);
});

const PYPROJECT = `[project]
dependencies = ["six>=1", "cog", "private>=2"]
optional-dependencies = { gpu = ["cupy"] }
[tool.uv.sources]
private = { git = "https://example.com/p.git", tag = "v2" }`;
const DECLARED = ["six>=1", "private @ git+https://example.com/p.git@v2"];

test.each<[string, Files, string[]]>([
  ["python_requirements: pyproject.toml", {}, DECLARED],
  ["gpu: false", {}, DECLARED],
  ["python_requirements: r.txt", { "r.txt": ".[gpu]" }, [...DECLARED, "cupy"]],
  ["python_packages: [idna==3.7, cog]", {}, ["idna==3.7"]],
  ["python_requirements: r.txt", { "r.txt": "# nothing\n--pre" }, []],
  ["gpu: false", { "pyproject.toml": "[tool.ruff]" }, []],
])("with a pyproject.toml and %s %j", async (build, files, expected) => {
  expect((await gather({ "pyproject.toml": PYPROJECT, ...files }, build)).lines).toEqual(expected);
});

test.each<[Files, RegExp]>([
  [{ "requirements.txt": "six\n-r gone.txt" }, /requirements.txt:2: gone.txt does not exist/],
  [{ "requirements.txt": "a @ file:///croot/a_123/work" }, /requirements.txt:1: \/croot\/a_123\/work does not exist/],
  [{ "requirements.txt": "../" }, /requirements.txt:1: .* is outside the project/],
  [{ "requirements.txt": "-r pyproject.toml", "pyproject.toml": "\n[project" }, /pyproject.toml:2: /],
  [{ "requirements.txt": "-r pyproject.toml", "pyproject.toml": "[tool.poetry]" }, /no "dependencies"/],
])("refuses %j", async (files, expected) => {
  await expect(gather(files)).rejects.toThrow(expected);
});

test.each([
  ["Torch == 2.3.1+cu121", { name: "torch", version: "2.3.1", variant: "cu121" }],
  ["tensorflow[and-cuda]==2.16.*; os_name=='posix'", { name: "tensorflow", version: "2.16" }],
  ["opencv_python>=4", { name: "opencv-python" }],
  ["torch (==2.1.0)", { name: "torch", version: "2.1.0" }],
  ["torch==2.9.0.dev20250801", { name: "torch" }],
  ["torch-2.3.1-py3-none-any.whl", undefined],
])("%s asks for %j", (line, expected) => {
  expect(parseRequirement(line)).toEqual(expected);
});

test("spacing, comments and continuations never change what a file asks for", () => {
  const line = fc.constantFrom("a==1", "b.c>=2 ; os_name == 'posix'", "d @ https://example.com/d.zip#sha256=0");
  const written = fc.tuple(
    line,
    fc.constantFrom(" ", "\t", " \\\n  "),
    fc.constantFrom("", "  ", " # why", "\n\n# note \\"),
  );
  fc.assert(
    fc.property(fc.array(written), (entries) => {
      const text = entries.map(([text, space, end]) => text.replaceAll(" ", space) + end).join("\n");
      expect(logicalLines(text, "r.txt").map(({ text }) => text)).toEqual(entries.map(([text]) => text));
    }),
    { seed: 1 },
  );
});
