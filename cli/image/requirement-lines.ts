// The syntax of pip's requirements files, as far as we need it. What we do not rewrite reaches pip untouched.

export interface Line {
  text: string;
  /** Such as `requirements.txt:3`. */
  origin: string;
}

export interface Requirement {
  /** Lowercase, with dashes, as package indexes compare names. */
  name: string;
  /** The version after `==`, without its local part. */
  version?: string;
  /** The local part, such as `cu121` in `torch==2.3.0+cu121`. */
  variant?: string;
}

/** Joins continued lines, and drops comments and blank lines. */
export function logicalLines(text: string, file: string): Line[] {
  const lines: Line[] = [];
  let open: Line | undefined;
  for (const [index, physical] of text.split("\n").entries()) {
    const line = open ?? { text: "", origin: `${file}:${index + 1}` };
    if (!open) lines.push(line);
    // A "#" with no space before it is a URL's fragment.
    const code = physical.replace(/(^|\s)#.*/s, "").trimEnd();
    open = code.endsWith("\\") ? line : undefined;
    line.text += open ? code.slice(0, -1) : code;
  }
  return lines.map((line) => ({ ...line, text: line.text.replace(/\s+/g, " ").trim() })).filter((line) => line.text);
}

/**
 * pip ignores an index that is named after a requirement, as in `torch==2.0.1 -f URL`, so each gets a line of its own.
 * It was meant for that requirement alone, and so it never replaces the default index.
 */
export function splitIndexes({ text, origin }: Line): Line[] {
  if (text.startsWith("-")) return [{ text, origin }];
  const indexes: string[] = [];
  const rest = text.replace(/ (?:(-f|--find-links)|-i|--(?:extra-)?index-url)[ =](\S+)/g, (_, links, location) => {
    indexes.push(`${links ? "--find-links" : "--extra-index-url"} ${location}`);
    return "";
  });
  return [...indexes, rest].map((text) => ({ text, origin }));
}

/** The package that a line asks for by name. Options, paths and bare URLs have none. */
export function parseRequirement(text: string): Requirement | undefined {
  const [, name, rest = ""] = /^([a-z\d][\w.-]*) ?(?:\[[^\]]*\])? ?($|[=<>!~;@(].*|--.*)$/i.exec(text) ?? [];
  if (!name || isArchive(name)) return undefined;
  const [, version, variant] = /^\(? ?===? ?v?(\d+(?:\.\d+)*)(?:\.\*)?(?:\+([\w.]+))?(?![\w.])/.exec(rest) ?? [];
  return { name: name.toLowerCase().replace(/[-_.]+/g, "-"), ...(version && { version }), ...(variant && { variant }) };
}

/** The value of an option, in any of its spellings: `-r x`, `-rx`, `--requirement x` or `--requirement=x`. */
export function optionValue(text: string, short: string, long: string): string | undefined {
  return new RegExp(`^(?:-${short} ?|--${long}[ =])(.+)`).exec(text)?.[1]?.replace(/^(["'])(.*)\1$/, "$2");
}

/** Splits a requirement that is a path on this machine from what surrounds it: `name @ `, extras, markers, hashes. */
export function localPath(text: string): { before: string; path: string; after: string } | undefined {
  if (text.startsWith("-")) return undefined;
  const [, before = "", path = "", after = ""] =
    /^([\w.-]+(?:\[[^\]]*\])? ?@ ?)?(.+?)((?:\[[^\]]*\])?(?: ?;.*| --.*)?)$/.exec(text) ?? [];
  if (path.startsWith("file:")) {
    return { before, path: decodeURI(path.replace(/^file:(\/\/(localhost)?)?|#.*/g, "")), after };
  }
  if (isRemote(path)) return undefined;
  return /^\.|[/\\]/.test(path) || isArchive(path) ? { before, path, after } : undefined;
}

/** A URL, or a value that pip will take from the environment. */
export function isRemote(location: string): boolean {
  return /^[a-z][a-z\d+.-]+:|^git\+|\$\{/i.test(location);
}

function isArchive(name: string): boolean {
  return /\.(whl|zip|tgz|tar(\.(gz|bz2|xz))?)$/i.test(name);
}
