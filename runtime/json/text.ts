// Slices JSON text without parsing its values, so that `1.0` and 64-bit integers keep their exact spelling.
// The text must be valid JSON.

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The index of the quote that closes the string that opens at `start`. */
function stringEnd(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - backslashes - 1) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}

/** The texts between a container's own commas and colons. */
function parts(text: string): string[] {
  const found: string[] = [];
  let depth = 0;
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = stringEnd(text, at);
    else if (code === 0x7b || code === 0x5b) {
      if (++depth === 1) start = at + 1;
    } else if (code === 0x7d || code === 0x5d ? depth-- === 1 : depth === 1 && (code === 0x2c || code === 0x3a)) {
      const part = text.slice(start, at).trim();
      if (part) found.push(part);
      start = at + 1;
    }
  }
  return found;
}

/** The value of a JSON string. */
export function unquote(text: string): string {
  return text.includes("\\") ? JSON.parse(text) : text.slice(1, -1);
}

/** The text of each element of an array. */
export function elements(arrayText: string): string[] {
  return parts(arrayText);
}

/** The text of each member of an object, by name. */
export function members(objectText: string): Map<string, string> {
  const found = parts(objectText);
  const byName = new Map<string, string>();
  for (let at = 0; at < found.length; at += 2) byName.set(unquote(found[at] as string), found[at + 1] as string);
  return byName;
}

/** The reverse of `members`. */
export function objectText(entries: Iterable<readonly [name: string, text: string]>): string {
  let text = "";
  for (const [name, value] of entries) text += `${text ? "," : ""}${JSON.stringify(name)}:${value}`;
  return `{${text}}`;
}

/** JSON has raw tabs and line breaks only between values, where a space does as well. */
export function oneLine(text: string): string {
  return text.includes("\n") || text.includes("\r") || text.includes("\t") ? text.replace(/[\n\r\t]/g, " ") : text;
}

/** Whether containers nest deeper than `limit`. Safe on any text, so it can run before the parser does. */
export function nestsDeeper(text: string, limit: number): boolean {
  if (text.length <= limit) return false;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = stringEnd(text, at);
    else if (code === 0x7d || code === 0x5d) depth--;
    else if ((code === 0x7b || code === 0x5b) && ++depth > limit) return true;
  }
  return false;
}

/** Whether two texts are the same value, whatever their spacing, escapes and key order. */
export function sameValue(a: string, b: string): boolean {
  if (a === b) return true;
  if (a[0] === "{" && b[0] === "{") {
    const [left, right] = [members(a), members(b)];
    return left.size === right.size && [...left].every(([name, text]) => sameValue(text, right.get(name) ?? ""));
  }
  if (a[0] === "[" && b[0] === "[") {
    const [left, right] = [elements(a), elements(b)];
    return left.length === right.length && left.every((text, index) => sameValue(text, right[index] as string));
  }
  if (a[0] === '"' && b[0] === '"') return unquote(a) === unquote(b);
  // Whole numbers that are spelt differently do differ, even where a double cannot tell them apart.
  return a !== "" && b !== "" && /[.eE]/.test(a + b) && Number(a) === Number(b);
}
