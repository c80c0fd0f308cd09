import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { pythonRegExp } from "../../../runtime/schema/python-regex.ts";

const PARTS = String.raw`a é . ^ $ \A \Z \d \D \w \W \b \s \- \# \n { } ] a{,2} a{2} + * ? | [a-z] [^\d] []a] [\w\-] (a|1) (?P<n>a) (?P=n) (?#x) (?:a) (?=1)`;

test("a translated pattern matches exactly what Python's re.search does", () => {
  const pattern = fc
    .tuple(
      fc.constantFrom("", "", "(?i)", "(?s)", "(?m)"),
      fc.array(fc.constantFrom(...PARTS.split(" ")), { maxLength: 4 }),
    )
    .map(([flags, parts]) => flags + parts.join(""));
  const cases = fc.sample(fc.tuple(pattern, fc.string({ unit: fc.constantFrom(..."aaA1٣é-# {]\n"), maxLength: 4 })), {
    seed: 4,
    numRuns: 5000,
  });
  const script = `
import json, re, sys
def search(pattern, text):
    try: return bool(re.search(pattern, text))
    except re.error: return None
print(json.dumps([search(*case) for case in json.load(sys.stdin.buffer)]))`;
  const answers = JSON.parse(
    execFileSync("python3", ["-W", "ignore", "-c", script], { input: JSON.stringify(cases), encoding: "utf8" }),
  );
  const compared = cases
    .map(([source, text], index) => ({ source, text, python: answers[index], ours: pythonRegExp(source)?.test(text) }))
    .filter(({ python, ours }) => python !== null && ours !== undefined);
  expect(compared.filter(({ python, ours }) => python !== ours)).toEqual([]);
  expect(compared.length).toBeGreaterThan(4000);
});

test.each(["(?x) a b", "(a)?(?(1)b|c)", "a++"])("%s is left to the worker", (pattern) => {
  expect(pythonRegExp(pattern)).toBeUndefined();
});
