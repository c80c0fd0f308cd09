import { stringifyJson } from "../../../sdk/client/json.ts";
import { isFinished, type Prediction } from "../../../sdk/client/prediction.ts";
import { $, h, setBadge } from "./dom.ts";
import { Run } from "./run.ts";

export const RECENT_COUNT = 10;

function summary(value: unknown): string {
  if (value instanceof File) return value.name;
  if (Array.isArray(value)) return value.slice(0, 10).map(summary).join(", ");
  const text = (typeof value === "string" ? value : stringifyJson(value)).slice(0, 120);
  return /^data:([^;,]*)/.exec(text)?.[1] ?? text;
}

/** The latest predictions: this page's own, and the server's where it keeps a list. */
export class Recent {
  #runs: Run[] = [];
  #drawn = "";

  add(run: Run): void {
    this.#runs = [run, ...this.#runs].slice(0, RECENT_COUNT);
  }

  remove(run: Run): void {
    this.#runs = this.#runs.filter((other) => other !== run);
  }

  merge(predictions: Prediction[]): void {
    for (const prediction of predictions) {
      const known = this.#runs.find(({ id }) => id === prediction.id);
      const run = known ?? new Run(prediction.id, prediction.input ?? {}, new Date(prediction.created_at ?? 0));
      if (!known) this.#runs.push(run);
      if (run.live) continue;
      if (isFinished(prediction)) run.apply({ type: "completed", prediction });
      else run.status = prediction.status;
    }
    this.#runs = this.#runs.sort((a, b) => +b.createdAt - +a.createdAt).slice(0, RECENT_COUNT);
  }

  draw(shown: Run | undefined, secrets: string[], open: (run: Run) => void): void {
    const state = JSON.stringify([shown?.id, this.#runs.map(({ id, status }) => [id, status])]);
    if (state === this.#drawn) return;
    this.#drawn = state;
    const focused = (document.activeElement as HTMLButtonElement | null)?.value;
    const buttons = this.#runs.map((run) => {
      const inputs = Object.entries(run.input).map(([name, value]) => (secrets.includes(name) ? "" : summary(value)));
      return h(
        "button",
        { type: "button", value: run.id, ariaCurrent: run === shown ? "true" : null, onclick: () => open(run) },
        setBadge(h("span", { className: "badge" }), run.status),
        h("span", { className: "summary" }, inputs.filter(Boolean).join(" · ") || run.id),
        h("time", { className: "muted" }, run.createdAt.toLocaleTimeString()),
      );
    });
    $("recent").replaceChildren(...buttons.map((button) => h("li", {}, button)));
    if (buttons.length === 0) $("recent").append(h("li", { className: "muted" }, "None yet."));
    buttons.find(({ value }) => value === focused)?.focus({ preventScroll: true });
  }
}
