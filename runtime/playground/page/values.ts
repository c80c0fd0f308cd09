import { ExactNumber, stringifyJson } from "../../../sdk/client/json.ts";
import { h } from "./dom.ts";
import { fileView } from "./media.ts";

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);

function holdsFiles(value: unknown): boolean {
  if (typeof value === "string") return /^(data:|https?:\/\/)/.test(value);
  return (Array.isArray(value) || isRecord(value)) && Object.values(value).some(holdsFiles);
}

/** JSON to read, with the bodies of files left out. */
export function readableJson(value: unknown): string {
  return stringifyJson(value, 2).replace(/"(data:[^",\\]{0,200},[^"\\]{32})[^"\\]{64}[^"\\]*"/g, '"$1…"');
}

/** Any output: files as themselves, text as text, and the rest as JSON. */
export function valueView(value: unknown): HTMLElement {
  if (typeof value === "string") return fileView(value) ?? h("p", { className: "text" }, value);
  if (!holdsFiles(value)) return h("pre", {}, stringifyJson(value, 2));
  if (Array.isArray(value)) return h("div", { className: "gallery" }, ...value.map(valueView));
  const rows = Object.entries(value as object).map(([name, item]) => [h("dt", {}, name), h("dd", {}, valueView(item))]);
  return h("dl", { className: "record" }, ...rows.flat());
}

/** Metrics by dotted name. */
export function flatMetrics(metrics: Record<string, unknown>, prefix = ""): [string, unknown][] {
  return Object.entries(metrics).flatMap(([name, value]) =>
    isRecord(value) ? flatMetrics(value, `${prefix}${name}.`) : [[prefix + name, value] as [string, unknown]],
  );
}

export function metricText(name: string, value: unknown): string {
  const seconds = Number(`${value}`);
  if (name === "predict_time") return seconds < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(2)} s`;
  return typeof value === "string" ? value : stringifyJson(value);
}
