import fc from "fast-check";
import { expect, test } from "vitest";
import { elements, members, nestsDeeper, objectText, oneLine, sameValue } from "../../../runtime/json/text.ts";

const seeded = { seed: 1, numRuns: 500 };
const tricky = fc.string({ unit: fc.constantFrom(...'"\\{}[],: \né') });
const value = fc.oneof(fc.jsonValue(), tricky, fc.dictionary(tricky, fc.array(tricky)));
const spelt = (item: unknown, indent: string) => JSON.stringify(item, null, indent);
const indent = fc.constantFrom("", " ", "\t", "\r");
const depth = (item: unknown): number =>
  item && typeof item === "object" ? 1 + Math.max(0, ...Object.values(item).map(depth)) : 0;

test("slicing a container and joining it again gives the same value", () => {
  fc.assert(
    fc.property(fc.dictionary(tricky, value), fc.array(value), indent, (object, array, space) => {
      expect(JSON.stringify(JSON.parse(oneLine(objectText(members(spelt(object, space))))))).toBe(
        JSON.stringify(object),
      );
      expect(elements(spelt(array, space)).map((text) => JSON.stringify(JSON.parse(text)))).toEqual(
        array.map((item) => JSON.stringify(item)),
      );
    }),
    seeded,
  );
});

test("depth counts containers, not brackets in strings", () => {
  fc.assert(
    fc.property(value, fc.nat(4), (item, limit) => nestsDeeper(JSON.stringify(item), limit) === depth(item) > limit),
    seeded,
  );
});

test("a value equals itself however it is spaced, and differs from others", () => {
  fc.assert(
    fc.property(
      value,
      value,
      indent,
      (a, b, space) => sameValue(spelt(a, ""), spelt(a, space)) && !sameValue(spelt([a], ""), spelt([a, b], space)),
    ),
    seeded,
  );
});

test.each([
  ['{"a":1,"b":2}', '{"b":2,"a":1}', true],
  ["1", "1.0", true],
  ["9007199254740993", "9007199254740992", false],
  ["true", "false", false],
  ['{"a":1}', '{"b":1}', false],
  ["0.0", "null", false],
])("%s and %s are the same: %s", (a, b, same) => expect(sameValue(a, b)).toBe(same));

test("as in JSON.parse, the last of two equal names stands", () => {
  expect(members('{"a":1,"\\u0061":2.50}')).toEqual(new Map([["a", "2.50"]]));
});
