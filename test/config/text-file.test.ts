import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeText } from "../../cli/config/text-file.ts";

const ENCODINGS: Record<string, (text: string) => Uint8Array> = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
};

test.each(Object.entries(ENCODINGS))("%s reads the same with any BOM and line ending", (_, encode) => {
  const line = fc.string({ unit: fc.constantFrom(..."abc =#é日本😀") }).map((text) => `key: ${text}`);
  const lines = fc.array(line, { minLength: 1 });
  fc.assert(
    fc.property(lines, fc.constantFrom("", "\uFEFF"), fc.constantFrom("\n", "\r\n", "\r"), (text, bom, ending) => {
      expect(decodeText(encode(bom + text.join(ending)))).toBe(text.join("\n"));
    }),
    { seed: 1 },
  );
});
