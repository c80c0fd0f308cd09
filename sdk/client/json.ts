// JSON that keeps its numbers. JSON.parse would round a 64-bit seed and turn Python's 1.0 into 1.

/** A number as it was written, for one that JavaScript would write differently. */
export class ExactNumber {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  toString(): string {
    return this.text;
  }
}

/** A number where nothing is lost by it, else an ExactNumber. */
export function exactNumber(text: string): number | ExactNumber {
  return String(Number(text)) === text ? Number(text) : new ExactNumber(text);
}

/** A number, or a bigint for an integer that a number cannot hold. */
export function numberOrBigint(text: string): number | bigint {
  return /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text)) ? BigInt(text) : Number(text);
}

// Such numbers pass through the native parser as marked strings. A parser written in JavaScript
// would be simpler, but takes seconds and gigabytes over the data URL of a large file.
const newMark = () => `number-${Math.random().toString(36).slice(2)}:`;

export function parseJson(text: string, readNumber: (text: string) => unknown = numberOrBigint): unknown {
  const plain = JSON.parse(text);
  const mark = newMark();
  const token = /"|-?\d[\d.eE+-]*/g;
  let marked = "";
  let copied = 0;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    if (match[0] === '"') token.lastIndex = endOfString(text, token.lastIndex);
    else if (typeof readNumber(match[0]) !== "number") {
      marked += `${text.slice(copied, match.index)}"${mark}${match[0]}"`;
      copied = token.lastIndex;
    }
  }
  if (!marked) return plain;
  return JSON.parse(marked + text.slice(copied), (_, value) =>
    typeof value === "string" && value.startsWith(mark) ? readNumber(value.slice(mark.length)) : value,
  );
}

export function stringifyJson(value: unknown, indent?: number): string {
  const mark = newMark();
  const text = JSON.stringify(
    value,
    (_, item) => (typeof item === "bigint" || item instanceof ExactNumber ? mark + item : item),
    indent,
  );
  return text.replace(new RegExp(`"${mark}([^"]+)"`, "g"), "$1");
}

/** The position after the first quote from `start` on that no backslash escapes. */
function endOfString(text: string, start: number): number {
  for (let quote = text.indexOf('"', start); ; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - backslashes - 1] === "\\") backslashes++;
    if (backslashes % 2 === 0) return quote + 1;
  }
}
