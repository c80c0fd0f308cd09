// Docker's rules, which are not git's: a pattern starts at the root, and `!` can reach into an excluded folder.
import { posix } from "node:path";
import { UserError } from "../../errors.ts";

export interface IgnoreRules {
  ignores(path: string): boolean;
  /** Whether a `!` line could bring back something below this ignored folder. */
  mayKeepBelow(folder: string): boolean;
}

export function parseDockerignore(text: string): IgnoreRules {
  const rules = text.split("\n").flatMap((line, index) => {
    if (line.startsWith("#")) return [];
    const keeps = line.trim().startsWith("!");
    const written = line.trim().replace(/^!\s*/, "");
    if (!written) return [];
    const pattern = posix.normalize(written).replace(/^\/|\/$/g, "");
    try {
      return [{ keeps, fixedStart: pattern.replace(/[*?[\\].*/, ""), matcher: toRegExp(pattern) }];
    } catch (cause) {
      throw new UserError(`.dockerignore:${index + 1}: ${written} is not a valid pattern.`, {
        fix: 'Close the bracket, or write "\\[" for the character itself.',
        cause,
      });
    }
  });
  return {
    ignores: (path) => rules.findLast(({ matcher }) => matcher.test(path))?.keeps === false,
    mayKeepBelow: (folder) =>
      rules.some(
        ({ keeps, fixedStart }) =>
          keeps && (fixedStart.startsWith(`${folder}/`) || folder.startsWith(fixedStart.replace(/\/$/, ""))),
      ),
  };
}

const WILDCARDS: Record<string, string> = { "**/": "(.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]", "[": "[" };

/** Matches the paths that the pattern names, and all that lies below them. */
function toRegExp(pattern: string): RegExp {
  const source = pattern.replace(/\*\*\/?|\[(?:\\.|[^\]])+\]|\\?./gs, (token) => {
    if (token.startsWith("[") && token.length > 1) return token;
    return WILDCARDS[token] ?? token.slice(-1).replace(/[\\^$.*+?()[\]{}|]/, "\\$&");
  });
  if (/(^|[^\\])\[[^\]]*$/.test(pattern)) throw new SyntaxError("Unclosed bracket");
  return new RegExp(`^${source}(/|$)`, "s");
}
