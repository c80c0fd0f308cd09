let lastSecond = Number.NaN;
let lastText = "";

/** RFC 3339 with `+00:00`, as Cog writes it. A busy server asks for the same second again and again. */
export function timestamp(epochMs: number = Date.now()): string {
  const second = Math.floor(epochMs / 1000);
  if (second !== lastSecond) {
    lastSecond = second;
    lastText = new Date(epochMs).toISOString().slice(0, -4);
  }
  return `${lastText}${String(epochMs % 1000).padStart(3, "0")}+00:00`;
}
