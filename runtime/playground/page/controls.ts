// The control for each kind of input.
import { ExactNumber, exactNumber, parseJson, stringifyJson } from "../../../sdk/client/json.ts";
import type { JsonSchema } from "../../protocol/messages.ts";
import { isFile, isSecret } from "../../schema/components.ts";
import { h } from "./dom.ts";
import { fileControl } from "./file-control.ts";

export interface Control {
  element: HTMLElement;
  /** What the label names, and where an error sends the focus. */
  target: HTMLElement;
  /** Undefined leaves the input out. It throws if what was typed is no value. */
  read(): unknown;
  write(value: unknown): void;
}

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
const shown = (value: unknown): string => (typeof value === "string" ? value : stringifyJson(value));

function typed(
  box: HTMLInputElement | HTMLTextAreaElement,
  parse: (text: string) => unknown,
  format: (value: unknown) => string = shown,
): Control {
  return {
    element: box,
    target: box,
    read: () => parse(box.value),
    write(value) {
      box.value = value === undefined || value === null ? "" : format(value);
    },
  };
}

function choice(choices: unknown[], mayBeEmpty: boolean): Control {
  const values = [...(mayBeEmpty ? [undefined] : []), ...choices.filter((value) => value !== null)];
  const labels = values.map((value) => (value === undefined ? "Not set" : shown(value)));
  const select = h("select", {}, ...labels.map((label) => h("option", {}, label)));
  return {
    element: select,
    target: select,
    read: () => values[select.selectedIndex],
    write(value) {
      select.selectedIndex = Math.max(0, labels.lastIndexOf(shown(value ?? "")));
    },
  };
}

function toggle(): Control {
  const box = h("input", { type: "checkbox", role: "switch" });
  return {
    element: box,
    target: box,
    read: () => box.checked,
    write(value) {
      box.checked = value === true;
    },
  };
}

/** The digits are sent as they were typed, which a number box would not do for a 64-bit seed. */
function readNumber(typing: string): unknown {
  const text = typing.trim();
  if (!text) return undefined;
  if (JSON_NUMBER.test(text)) return new ExactNumber(text);
  if (Number.isFinite(Number(text))) return Number(text);
  throw new Error("Enter a number, such as 3 or 0.5.");
}

function number({ type, minimum, maximum }: JsonSchema): Control {
  const [min, max] = [Number(`${minimum}`), Number(`${maximum}`)];
  // A phone's number pad has no minus sign.
  const box = h("input", { type: "text", inputMode: min >= 0 ? "decimal" : "text", autocomplete: "off" });
  const control = typed(box, readNumber);
  if (!(max > min && max - min <= Number.MAX_SAFE_INTEGER)) return control;

  const step = type === "integer" ? 1 : Number(`1e${Math.floor(Math.log10(max - min)) - 2}`);
  const slider = h("input", { type: "range", min: `${min}`, max: `${max}`, step: `${step}` });
  const follow = (): void => {
    slider.value = box.value || slider.min;
  };
  box.addEventListener("input", follow);
  slider.addEventListener("input", () => control.write(slider.value));
  return {
    ...control,
    element: h("div", { className: "row range" }, box, slider),
    write(value) {
      control.write(value);
      follow();
    },
  };
}

function json(mayBeText: boolean): Control {
  const box = h("textarea", { className: "code", rows: 2, spellcheck: false });
  box.placeholder = mayBeText ? "JSON or text" : "JSON";
  return typed(
    box,
    (text) => {
      try {
        return text.trim() ? parseJson(text, exactNumber) : undefined;
      } catch (error) {
        if (mayBeText && !/^\s*[[{]/.test(text)) return text;
        throw new Error(`This is not valid JSON: ${(error as Error).message}`);
      }
    },
    stringifyJson,
  );
}

export function controlFor(schema: JsonSchema, required: boolean): Control {
  const { type, items, default: fallback } = schema;
  const unset = fallback === undefined || fallback === null;
  if (schema.enum) return choice(schema.enum, unset);
  if (isFile(items ?? schema)) return fileControl(schema);
  if (isSecret(schema))
    return typed(h("input", { type: "password", autocomplete: "off" }), (text) => text || undefined);
  if (type === "boolean") return unset && !required ? choice([true, false], true) : toggle();
  if (type === "integer" || type === "number") return number(schema);
  // Clearing a default must send an empty value, or the default would come back.
  if (type === "string") return typed(h("textarea", { rows: 1 }), (text) => text || (unset ? undefined : ""));
  if (items?.type === "string" && !stringifyJson(fallback ?? []).match(/\\n|""/)) {
    return typed(
      h("textarea", { rows: 2, placeholder: "One on each line", className: isSecret(items) ? "masked" : "" }),
      (text) => (text || !unset ? text.split("\n").filter(Boolean) : undefined),
      (value) => [value].flat().join("\n"),
    );
  }
  return json(type === undefined || schema["x-cog-any"] === true);
}
