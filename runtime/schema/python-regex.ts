const WORD = String.raw`\p{L}\p{N}_`;
const BOUNDARY = `(?:(?<=[${WORD}])(?![${WORD}])|(?<![${WORD}])(?=[${WORD}]))`;
/** Escapes that mean something else in JavaScript, as written outside and inside a character class. */
const ESCAPES: Record<string, [outside: string, inside: string | undefined]> = {
  A: [String.raw`(?<![\s\S])`, undefined],
  Z: [String.raw`(?![\s\S])`, undefined],
  a: [String.raw`\x07`, String.raw`\x07`],
  b: [BOUNDARY, String.raw`\x08`],
  B: [`(?!${BOUNDARY})`, undefined],
  d: [String.raw`\p{Nd}`, String.raw`\p{Nd}`],
  D: [String.raw`\P{Nd}`, String.raw`\P{Nd}`],
  w: [`[${WORD}]`, WORD],
  W: [`[^${WORD}]`, undefined],
};

class Untranslatable extends Error {}

function translateEscape(character: string, inClass: boolean): string {
  const special = ESCAPES[character];
  if (!special) {
    // Python lets any punctuation be escaped; JavaScript's Unicode mode does not.
    return /[a-z0-9]/i.test(character) ? `\\${character}` : `\\u{${character.codePointAt(0)?.toString(16)}}`;
  }
  const translated = special[inClass ? 1 : 0];
  if (!translated) throw new Untranslatable();
  return translated;
}

function translateToken(token: string, flags: string): string {
  if (token[0] === "\\") return translateEscape(token.slice(1), false);
  if (token[0] === "[" && token.length > 1) {
    const body = token.slice(1, -1).replace(/\\(.)|\]/gsu, (all, escaped) => translateEscape(escaped ?? all, true));
    return `[${body}]`;
  }
  if (token === "(?P<") return "(?<";
  if (token.startsWith("(?P=")) return `\\k<${token.slice(4, -1)}>`;
  if (token.startsWith("(?#")) return "";
  if (token === ".") return flags.includes("s") ? String.raw`[\s\S]` : String.raw`[^\n]`;
  if (token === "^") return flags.includes("m") ? String.raw`(?<![^\n])` : "^";
  if (token === "$") return flags.includes("m") ? String.raw`(?![^\n])` : String.raw`(?=\n?$)`;
  if (token.length > 1) return token.replace("{,", "{0,");
  return `\\${token}`;
}

const TOKEN = /\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\(\?#[^)]*\)|\{(?:\d+|\d*,\d*)\}|[.^${}\]]/gsu;

/** A pattern in Python's syntax as a RegExp, or undefined where JavaScript has no equivalent. */
export function pythonRegExp(pattern: string): RegExp | undefined {
  const [, flags = "", body = ""] = /^(?:\(\?([a-zL]+)\))?(.*)$/s.exec(pattern) as RegExpExecArray;
  if (/[^imsu]/.test(flags)) return undefined;
  try {
    return new RegExp(
      body.replace(TOKEN, (token) => translateToken(token, flags)),
      flags.includes("i") ? "iu" : "u",
    );
  } catch {
    return undefined;
  }
}
