import type { JsonSchema } from "../../protocol/messages.ts";
import type { Control } from "./controls.ts";
import { fileSize, h } from "./dom.ts";
import { player } from "./media.ts";

/** A place to drop or choose files, or to give URLs. Its value is a File or a URL, or a list of them. */
export function fileControl(schema: JsonSchema): Control {
  const multiple = schema.type === "array";
  const accept = `${(schema.items ?? schema)["x-cog-accept"] ?? ""}`;
  const picker = h("input", { type: "file", multiple, accept });
  const url = h("input", {
    type: "text",
    placeholder: multiple ? "or paste URLs" : "or paste a URL",
    spellcheck: false,
  });
  const zone = h("div", { className: "drop" }, picker, `Drop ${multiple ? "files" : "a file"} here, or choose`);
  const list = h("ul", { className: "files" });
  const element = h("div", { className: "stack" }, zone, list, url);
  let files: { file: File; preview: string }[] = [];

  function show(next: File[]): void {
    for (const { preview } of files) URL.revokeObjectURL(preview);
    // Without its type, a file that is opened in a tab of its own is saved and not run. An SVG needs its type to show.
    files = next.map((file) => ({ file, preview: URL.createObjectURL(file.slice()) }));
    list.replaceChildren(
      ...files.map(({ file, preview }) => {
        const remove = h("button", { type: "button", className: "small", ariaLabel: `Remove ${file.name}` }, "Remove");
        remove.addEventListener("click", () => {
          change(next.filter((other) => other !== file));
          picker.focus();
        });
        const name = h("span", {}, file.name, h("span", { className: "muted" }, ` ${fileSize(file.size)}`));
        return h("li", {}, player(file.type, preview, file.name), h("div", { className: "row spread" }, name, remove));
      }),
    );
    url.hidden = !multiple && files.length > 0;
  }

  function change(next: File[]): void {
    show(next);
    element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function add(added: FileList | null | undefined): void {
    if (added?.length) change(multiple ? [...files.map(({ file }) => file), ...added] : [...added].slice(0, 1));
    picker.value = "";
  }

  picker.addEventListener("change", () => add(picker.files));
  element.addEventListener("paste", (event) => add(event.clipboardData?.files));
  for (const type of ["dragover", "dragleave", "drop"] as const) {
    element.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") add(event.dataTransfer?.files);
    });
  }

  return {
    element,
    target: picker,
    read() {
      const typed = url.value.trim();
      const values = [...files.map(({ file }) => file), ...(multiple ? typed.split(/\s+/) : [typed]).filter(Boolean)];
      return multiple && values.length > 0 ? values : values[0];
    },
    write(value) {
      const values = [value].flat();
      show(values.filter((each) => each instanceof File));
      // A server echoes a large data URL cut short, which is of no use as an input.
      url.value = values.filter((each) => typeof each === "string" && !/^data:[^,]*,\.\.\./.test(each)).join(" ");
    },
  };
}
