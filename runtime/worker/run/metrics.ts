import type { Metrics } from "../../../sdk/model/context.ts";
import { isRecord } from "../../../sdk/model/type.ts";
import type { MetricMode } from "../../protocol/messages.ts";
import { encodeJson } from "../values/output.ts";

const NAME_PART = /^[A-Za-z](_?[A-Za-z0-9])*$/;
const MODES = new Map<unknown, MetricMode>([
  ["replace", "replace"],
  ["incr", "increment"],
  ["increment", "increment"],
  ["append", "append"],
]);

/** The type of each metric, nested as the metrics are. The values are the server's to keep. */
type Kind = string | Kinds;
interface Kinds extends Map<string, Kind> {}

export function createMetrics(send: (name: string, mode: MetricMode, json: string) => void): Metrics {
  const kinds: Kinds = new Map();
  const find = (parts: string[]) =>
    parts.reduce<Kind | undefined>((kind, part) => (kind instanceof Map ? kind.get(part) : undefined), kinds);

  function remove(name: string): void {
    const parts = checkName(name);
    const parent = find(parts.slice(0, -1));
    if (parent instanceof Map) parent.delete(parts.at(-1) as string);
    send(name, "replace", "null");
  }

  function record(name: string, value: unknown, given: unknown = "replace"): void {
    // The server's own figure takes precedence.
    if (name === "predict_time") return;
    const parts = checkName(name);
    const mode = MODES.get(given);
    if (!mode) throw new RangeError(`Unknown metric mode "${given}". Use "replace", "incr" or "append".`);
    const json = encodeJson(value);
    if (json === "null") {
      // JSON has no NaN. It leaves a total or a list as it was.
      if (mode === "replace" || typeof value !== "number") remove(name);
      return;
    }
    const kind = mode === "append" ? "list" : kindOf(JSON.parse(json));
    if (mode === "increment" && kind !== "number") {
      throw new TypeError(`Cannot increment metric "${name}" by a ${label(kind)}. Give it a number.`);
    }

    let parent = kinds;
    for (const [depth, part] of parts.entries()) {
      const isLast = depth === parts.length - 1;
      const before = parent.get(part);
      const after = isLast ? kind : before instanceof Map ? before : new Map();
      if (before && label(before) !== label(after)) {
        const path = parts.slice(0, depth + 1).join(".");
        throw new TypeError(`Metric "${path}" is a ${label(before)}, not a ${label(after)}. Delete it first.`);
      }
      parent.set(part, after);
      if (after instanceof Map) parent = after;
    }
    send(name, mode, json);
  }

  return { record, delete: remove, has: (name) => find(name.split(".")) !== undefined };
}

function checkName(name: string): string[] {
  const parts = typeof name === "string" && name.length <= 128 ? name.split(".") : [""];
  if (parts.length > 4 || !parts.every((part) => NAME_PART.test(part))) {
    throw new RangeError(
      `Invalid metric name "${name}". Use up to 128 characters in up to 4 dotted parts, ` +
        "each a letter followed by letters, digits and single inner underscores.",
    );
  }
  if (/^(cog|predict_time)\./.test(name)) {
    throw new RangeError(`The metric name "${name}" is reserved. Choose another.`);
  }
  return parts;
}

function kindOf(value: unknown): Kind {
  if (!isRecord(value)) return Array.isArray(value) ? "list" : typeof value;
  const fields = Object.entries(value).filter(([, field]) => field !== null);
  return new Map(fields.map(([name, field]) => [name, kindOf(field)]));
}

function label(kind: Kind): string {
  return kind instanceof Map ? "group" : kind;
}
