import { elements, members, objectText } from "../json/text.ts";
import type { MetricMode } from "../protocol/messages.ts";

/** JSON text, a list being appended to, or a group of dotted names. */
type Value = string | string[] | Group;
type Group = Map<string, Value>;

const isWhole = (text: string): boolean => /^-?\d+$/.test(text);

function add(a: string, b: string): string {
  if (isWhole(a) && isWhole(b)) return String(BigInt(a) + BigInt(b));
  const sum = JSON.stringify(Number(a) + Number(b));
  return isWhole(sum) ? `${sum}.0` : sum;
}

function render(value: Value): string {
  if (typeof value === "string") return value;
  return Array.isArray(value) ? `[${value}]` : objectText([...value].map(([name, inner]) => [name, render(inner)]));
}

/** A prediction's custom metrics. Values stay JSON text, so that integers and floats keep their types. */
export class Metrics {
  readonly #root: Group = new Map();

  record(name: string, mode: MetricMode, value: string): void {
    const path = name.split(".");
    const key = path.pop() as string;
    let group = this.#root;
    for (const part of path) {
      const inner = group.get(part);
      if (inner === undefined && value === "null") return;
      const next =
        inner instanceof Map ? inner : typeof inner === "string" && inner[0] === "{" ? members(inner) : new Map();
      group.set(part, next);
      group = next;
    }
    const old = group.get(key);
    if (value === "null") group.delete(key);
    else if (mode === "increment" && typeof old === "string") group.set(key, add(old, value));
    else if (mode !== "append") group.set(key, value);
    else if (Array.isArray(old)) old.push(value);
    else group.set(key, [...(typeof old !== "string" ? [] : old[0] === "[" ? elements(old) : [old]), value]);
  }

  text(): string {
    return render(this.#root);
  }
}
