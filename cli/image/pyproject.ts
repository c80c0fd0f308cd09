import { parse, TomlError } from "smol-toml";
import { UserError } from "../errors.ts";
import type { Line } from "./requirement-lines.ts";

interface Pyproject {
  project?: { dependencies?: unknown; "optional-dependencies"?: Record<string, unknown> };
  tool?: {
    poetry?: { dependencies?: object };
    setuptools?: { dynamic?: { dependencies?: { file?: string | string[] } } };
    uv?: { sources?: Record<string, Source> };
  };
}

type Source = Partial<Record<"git" | "rev" | "tag" | "branch" | "subdirectory" | "url" | "path", string>>;

/** A pyproject.toml's dependencies as lines of a requirements file, or undefined if it declares none in a standard way. */
export function pyprojectLines(text: string, origin: string, extras: string[] = []): Line[] | undefined {
  const { project, tool } = parseToml(text, origin);
  const files = tool?.setuptools?.dynamic?.dependencies?.file;
  const base = files ? [files].flat().map((file) => `-r ${file}`) : project?.dependencies;
  if (base === undefined) return undefined;

  const lists = [base, ...extras.map((extra) => project?.["optional-dependencies"]?.[extra] ?? [])];
  if (!lists.every((list) => Array.isArray(list) && list.every((item) => typeof item === "string"))) {
    throw new UserError(`${origin}: "dependencies" is not a list of strings.`, {
      fix: 'Write it as dependencies = ["pillow==11.0.0"], under [project].',
    });
  }
  return (lists.flat() as string[]).map((line) => ({ text: withSource(line.trim(), tool?.uv?.sources), origin }));
}

/** Without its `[tool.uv.sources]` entry, a private package's name would be looked up on the public index. */
function withSource(line: string, sources: Record<string, Source> = {}): string {
  const [, name = "", extras = "", marker = ""] = /^([\w.-]+)\s*(\[.*?\])?[^;]*(;.*)?$/.exec(line) ?? [];
  const { git, rev, tag, branch, subdirectory, url, path } = sources[name] ?? {};
  const commit = rev ?? tag ?? branch;
  const remote = git ? `git+${git}${commit ? `@${commit}` : ""}` : url;
  if (remote)
    return `${name}${extras} @ ${remote}${subdirectory ? `#subdirectory=${subdirectory}` : ""} ${marker}`.trim();
  return path ? `./${path}${extras} ${marker}`.trim() : line;
}

function parseToml(text: string, origin: string): Pyproject {
  try {
    return parse(text);
  } catch (cause) {
    if (!(cause instanceof TomlError)) throw cause;
    throw new UserError(`${origin}:${cause.line}: ${cause.message.split("\n")[0]}`, { fix: "Mend the TOML.", cause });
  }
}
