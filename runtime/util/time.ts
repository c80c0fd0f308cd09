let lastMs = 0;
let lastText = "";

/** RFC 3339 with `+00:00`, as Cog writes it. A busy server asks for the same millisecond again and again. */
export function timestamp(epochMs: number = Date.now()): string {
  if (epochMs !== lastMs) {
    lastMs = epochMs;
    lastText = `${new Date(epochMs).toISOString().slice(0, -1)}+00:00`;
  }
  return lastText;
}
