import fc from "fast-check";
import { expect, test } from "vitest";
import { LogBuffer } from "../../../runtime/predictions/log-buffer.ts";
import { secretForms } from "../../../runtime/predictions/secrets.ts";

const seeded = { seed: 2, numRuns: 300 };

/** Each line's last drawing. */
const drawn = (text: string) =>
  text
    .split("\n")
    .map((line) => line.split("\r").findLast(Boolean) ?? "")
    .join("\n");

function collect(pieces: string[], maxBytes = 1e9, secrets: string[] = []) {
  const buffer = new LogBuffer(maxBytes);
  buffer.secrets = secretForms(secrets);
  const told = pieces.map((piece) => buffer.write("stdout", piece)).join("") + buffer.end("stdout");
  return { told, text: buffer.text() };
}

test("however text is split, the logs and the listeners end up with each line's last drawing", () => {
  fc.assert(
    fc.property(fc.array(fc.string({ unit: fc.constantFrom(..."ab\r\n") })), (pieces) => {
      const { told, text } = collect(pieces);
      expect([text, drawn(told)]).toEqual([drawn(pieces.join("")), drawn(pieces.join(""))]);
    }),
    seeded,
  );
});

test("a secret is masked wherever writes and long lines split it", () => {
  fc.assert(
    fc.property(fc.integer({ min: 65_520, max: 65_540 }), fc.nat(9), (padding, cut) => {
      const { told, text } = collect(
        ["x".repeat(padding) + "top-secret".slice(0, cut), "top-secret".slice(cut), "\n"],
        1e9,
        ["top-secret"],
      );
      expect([told, text].map((each) => each.slice(padding))).toEqual(["**********\n", "**********\n"]);
    }),
    seeded,
  );
});

test("a secret is masked when quoted, in a URL, or over several lines", () => {
  const { text } = collect(['"a\\"b c" a%22b%20c\nfirst line\nsecond line\n'], 1e9, [
    'a"b c',
    "first line\nsecond line",
  ]);
  expect(text).toBe('"**********" **********\n**********\n**********\n');
});

test("cut logs are a true start and a true end, and the mark counts the rest", () => {
  fc.assert(
    fc.property(
      fc.array(fc.string({ unit: fc.constantFrom(..."aé😀\n") }), { maxLength: 50 }),
      fc.integer({ min: 8, max: 99 }),
      (pieces, max) => {
        const whole = pieces.join("");
        const [head = "", cut = "0", tail = ""] = collect(pieces, max).text.split(
          /\n\[(\d+) bytes of logs cut here.*\]\n/,
        );
        expect(whole.startsWith(head) && whole.endsWith(tail)).toBe(true);
        expect(Buffer.byteLength(head + tail)).toBeLessThanOrEqual(max);
        expect(Buffer.byteLength(head + tail) + Number(cut)).toBe(Buffer.byteLength(whole));
      },
    ),
    seeded,
  );
});
