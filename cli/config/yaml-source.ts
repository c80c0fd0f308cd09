import { isMap, isNode, isPair, isScalar, isSeq, LineCounter, parseDocument, visit, type YAMLError } from "yaml";
import { UserError } from "../errors.ts";
import { checkDecoded } from "./text-file.ts";

export type KeyPath = (string | number)[];

/** A parsed YAML file that can still say where each value was written. */
export interface YamlSource {
  data: unknown;
  /** Such as `cog.yaml:3`. */
  locate(path: KeyPath): string;
}

const QUOTE_FIX = 'Check the indentation, and put a value in quotes if it holds ": " or starts with a symbol.';
const SYNTAX_FIXES: Partial<Record<YAMLError["code"], string>> = {
  TAB_AS_INDENT: "Indent with spaces, not tabs.",
  DUPLICATE_KEY: "Keep one of the two keys, or merge them.",
  MULTIPLE_DOCS: 'Remove the "---" line and merge the two parts.',
  MISSING_CHAR: 'Close each quote and bracket, and write each entry as "key: value" or "- item".',
  BAD_DQ_ESCAPE: "Use single quotes around a value that holds a backslash.",
};

export function parseYaml(text: string, name: string): YamlSource {
  const lineCounter = new LineCounter();
  const document = parseDocument(plainSpaces(text), {
    lineCounter,
    merge: true,
    prettyErrors: false,
    logLevel: "error",
  });
  const at = (offset: number) => `${name}:${lineCounter.linePos(offset).line}`;

  const [error] = document.errors;
  if (error) {
    if (text[error.pos[0]] === "`" && /^```/m.test(text)) {
      throw new UserError(`${at(error.pos[0])}: This is a Markdown code fence.`, { fix: "Remove the ``` lines." });
    }
    const cause = error.code === "MULTIPLE_DOCS" ? "The file holds more than one YAML document" : error.message;
    throw new UserError(`${at(error.pos[0])}: ${cause}.`, { fix: SYNTAX_FIXES[error.code] ?? QUOTE_FIX });
  }

  visit(document, {
    Alias(_, alias) {
      if (alias.resolve(document)) return;
      throw new UserError(`${at(alias.range?.[0] ?? 0)}: *${alias.source} names no anchor.`, { fix: QUOTE_FIX });
    },
    Scalar(_, scalar, parents) {
      checkDecoded(scalar.source ?? "", at(scalar.range?.[0] ?? 0));
      const top = parents.find(isPair)?.key;
      if (isScalar(top) && top.value === "openai") return undefined;
      // As a number, 3.10 would be 3.1. The text becomes a number again where a key wants one.
      if (typeof scalar.value === "number") scalar.value = scalar.source;
      // A dash whose item has been commented out.
      return scalar.value === null && isSeq(parents.at(-1)) ? visit.REMOVE : undefined;
    },
  });

  function locate(path: KeyPath): string {
    let node: unknown = document.contents;
    let offset = 0;
    for (const step of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => String(key) === String(step)) : undefined;
      const marker = isSeq(node) ? node.items[Number(step)] : pair?.key;
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
      node = pair ? pair.value : marker;
    }
    return at(offset);
  }

  try {
    return { data: document.toJS(), locate };
  } catch (cause) {
    throw new UserError(`${name}: ${(cause as Error).message}.`, { fix: "Check its anchors and aliases.", cause });
  }
}

/** Text copied from a web page often has no-break spaces around its keys, which YAML would read as part of them. */
function plainSpaces(text: string): string {
  return text.replace(/^[ \u00a0-]*(\w+:[ \u00a0]+)?/gm, (start) => start.replaceAll("\u00a0", " "));
}
