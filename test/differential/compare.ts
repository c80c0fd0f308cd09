export interface Difference {
  /** Keys and indexes, joined by dots. */
  path: string;
  cog: any;
  ours: any;
}

/** Replaces what must vary between two runs: the receiver's port, generated ids, moments and durations. */
export function normalise(observation: unknown, outsideUrl: string): any {
  const text = JSON.stringify(observation, (key, value) => {
    if (key === "predict_time" && /^(number )?\d/.test(`${value}`)) return "<seconds>";
    if (typeof value !== "string") return value;
    if (key === "id" && /^pred_[\da-f]{16,}$/.test(value)) return "<id>";
    if (/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d+\+00:00$/.test(value)) return "<time>";
    return value.replaceAll(outsideUrl, "<outside>");
  });
  return JSON.parse(text);
}

/** The smallest parts in which two JSON values differ. */
export function differences(cog: any, ours: any, path: string[] = []): Difference[] {
  const comparable = [cog, ours].every((side) => side && typeof side === "object");
  if (!comparable || Array.isArray(cog) !== Array.isArray(ours)) {
    return cog === ours ? [] : [{ path: path.join("."), cog, ours }];
  }
  const keys = new Set([...Object.keys(cog), ...Object.keys(ours)]);
  return [...keys].flatMap((key) => differences(cog[key], ours[key], [...path, key]));
}

export const valueAt = (value: any, path: string): any =>
  path.split(".").reduce((inner, key) => (key ? inner?.[key] : inner), value);
