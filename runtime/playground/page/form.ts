import { stringifyJson } from "../../../sdk/client/json.ts";
import type { JsonSchema } from "../../protocol/messages.ts";
import { isFile, isSecret } from "../../schema/components.ts";
import type { Input } from "./api.ts";
import { type Control, controlFor } from "./controls.ts";
import { h, setText } from "./dom.ts";

export interface Problem {
  field: string;
  message: string;
}

function typeName(schema: JsonSchema): string {
  if (schema.items) return `list of ${typeName(schema.items)}`;
  if (schema.anyOf) return schema.anyOf.map(typeName).join(" or ");
  if (isFile(schema) || isSecret(schema)) return isFile(schema) ? "file" : "secret";
  return schema["x-cog-any"] ? "any" : (schema.type ?? "any");
}

function bounds({ minimum, maximum }: JsonSchema): string | false {
  if (minimum === undefined) return maximum !== undefined && `up to ${maximum}`;
  return maximum === undefined ? `from ${minimum}` : `${minimum} to ${maximum}`;
}

let fieldCount = 0;

class Field {
  readonly schema: JsonSchema;
  readonly control: Control;
  readonly element: HTMLElement;
  /** Whether its value is the user's and not the default. */
  edited = false;
  readonly #error: HTMLElement;

  constructor(name: string, schema: JsonSchema, required: boolean) {
    const id = `field-${++fieldCount}`;
    this.schema = schema;
    this.control = controlFor(schema, required);
    this.#error = h("p", { id: `${id}-error`, className: "problem" });
    // Cog's schemas give this filler to choices that have no description.
    const help = schema.description !== "An enumeration." && schema.description;
    const facts = [typeName(schema), bounds(schema), required && "required", schema.deprecated && "deprecated"];
    const about = h("span", { id: `${id}-about`, className: "muted" }, facts.filter(Boolean).join(" · "));
    this.element = h(
      "div",
      { className: "field" },
      h("div", { className: "row" }, h("label", { htmlFor: id }, name), about),
      h("p", { id: `${id}-help`, className: "muted" }, help),
      this.control.element,
      this.#error,
    );
    for (const other of this.element.querySelectorAll("input")) {
      if (other !== this.control.target) other.ariaLabel = `${name} ${other.type === "range" ? "slider" : "URL"}`;
    }
    this.control.target.id = id;
    this.control.target.setAttribute("aria-describedby", `${id}-error ${id}-about ${id}-help`);
    this.element.addEventListener("input", () => {
      this.edited = true;
      this.complain("");
    });
    this.set(undefined);
  }

  get secret(): boolean {
    return isSecret(this.schema.items ?? this.schema);
  }

  /** Undefined is the default. */
  set(value: unknown): void {
    this.control.write(value ?? this.schema.default);
    this.edited = value !== undefined;
    this.complain("");
  }

  complain(message: string): void {
    setText(this.#error, message);
    this.control.target.ariaInvalid = message ? "true" : null;
  }
}

/** The model's inputs as a form. */
export class InputForm {
  readonly #container: HTMLElement;
  #fields = new Map<string, Field>();
  #shown = "";

  constructor(container: HTMLElement) {
    this.#container = container;
  }

  get secrets(): string[] {
    return [...this.#fields].filter(([, field]) => field.secret).map(([name]) => name);
  }

  /** After a hot reload, what was typed stays wherever an input still has its name and type. */
  show(input: JsonSchema): void {
    if (stringifyJson(input) === this.#shown) return;
    this.#shown = stringifyJson(input);
    const [before, { values }] = [this.#fields, this.read()];
    const order = (schema: JsonSchema): number => Number(schema["x-order"] ?? 0);
    const properties = Object.entries(input.properties ?? {}).sort(([, a], [, b]) => order(a) - order(b));
    this.#fields = new Map();
    for (const [name, schema] of properties) {
      const [field, old] = [new Field(name, schema, input.required?.includes(name) === true), before.get(name)];
      if (old?.edited && typeName(old.schema) === typeName(schema)) field.set(values[name]);
      this.#fields.set(name, field);
    }
    this.#container.replaceChildren(...[...this.#fields.values()].map(({ element }) => element));
    if (properties.length === 0) this.#container.append(h("p", { className: "empty" }, "This model takes no input."));
  }

  read(): { values: Input; problems: Problem[] } {
    const values: Input = Object.create(null);
    const problems: Problem[] = [];
    for (const [name, { control }] of this.#fields) {
      try {
        const value = control.read();
        if (value !== undefined) values[name] = value;
      } catch (error) {
        problems.push({ field: name, message: (error as Error).message });
      }
    }
    return { values: { ...values }, problems };
  }

  /** Secrets are kept, because a server echoes them masked. */
  fill(input: Input): void {
    const values = new Map(Object.entries(input));
    for (const [name, field] of this.#fields) if (!field.secret) field.set(values.get(name));
  }

  reset(): void {
    for (const field of this.#fields.values()) field.set(undefined);
  }

  /** Puts each problem beside its field and goes to the first. Returns those that belong to no field. */
  complain(problems: Problem[]): Problem[] {
    const nameOf = ({ field }: Problem): string => (this.#fields.has(field) ? field : field.replace(/[.[].*/, ""));
    for (const [name, field] of this.#fields) {
      const own = problems.filter((problem) => nameOf(problem) === name);
      field.complain(own.map(({ message }) => message).join(" "));
    }
    this.#container.querySelector<HTMLElement>("[aria-invalid]")?.focus();
    return problems.filter((problem) => !this.#fields.has(nameOf(problem)));
  }
}
