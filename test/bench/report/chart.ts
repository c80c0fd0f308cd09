import { OURS } from "../harness/contestants.ts";
import type { Line } from "../row.ts";
import { figure } from "./table.ts";

const PANEL_WIDTH = 460;
const LABEL_WIDTH = 130;
const BAR_WIDTH = 250;
const STEP = 20;
const MARGIN = 16;

/** A bar for each contestant, best first. */
function panel({ title, unit, figures, chart }: Line): string[] {
  const bars = Object.entries(figures).sort(([, a], [, b]) => (chart === "higher" ? b - a : a - b));
  const scale = BAR_WIDTH / Math.max(...Object.values(figures));
  return [
    `<text y="12" font-weight="bold">${title}</text>`,
    `<text y="28" fill="#59636e">${unit}, ${chart} is better</text>`,
    ...bars.map(([who, value], index) => {
      const y = (index + 2) * STEP;
      const width = Math.max(1, Math.round(value * scale));
      return (
        `<text x="${LABEL_WIDTH - 8}" y="${y + 11}" text-anchor="end">${who}</text>` +
        `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="14" fill="${who === OURS ? "#0969da" : "#afb8c1"}"/>` +
        `<text x="${LABEL_WIDTH + width + 6}" y="${y + 11}">${figure(value)}</text>`
      );
    }),
  ];
}

/** An SVG of the lines that ask for a chart, in two columns. */
export function chart(lines: Line[]): string {
  const heights = [MARGIN, MARGIN];
  const panels = lines
    .filter((line) => line.chart && OURS in line.figures)
    .map((line) => {
      const column = heights.indexOf(Math.min(...heights));
      const parts = panel(line);
      const place = `translate(${MARGIN + column * PANEL_WIDTH} ${heights[column]})`;
      heights[column]! += (parts.length + 1) * STEP;
      return `<g transform="${place}">\n${parts.join("\n")}\n</g>`;
    });
  const [width, height] = [2 * PANEL_WIDTH + MARGIN, Math.max(...heights)];
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" fill="#1f2328">
<title>cogwheel beside its peers</title>
<rect width="100%" height="100%" fill="#fff"/>
${panels.join("\n")}
</svg>
`;
}
