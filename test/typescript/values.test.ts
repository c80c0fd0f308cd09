import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseJson } from "../../runtime/worker/values/input.ts";
import { encodeJson } from "../../runtime/worker/values/output.ts";
import { type Frame, scratchFolder } from "../support/worker.ts";
import { runModel } from "./project.ts";

const described = (files: Frame[]) =>
  files.map(({ filename, mime_type }) => [basename(filename), readFileSync(filename, "utf8"), mime_type]);

describe("inputs", () => {
  test("defaults apply at any depth, and each prediction gets its own copy", async () => {
    const worker = await runModel(`
      input: {
        tags: t.array(t.string(), { default: ["a"] }),
        size: t.object({ width: t.integer({ default: 2 }) }, { default: {} }),
        limit: t.optional(t.integer({ default: 3 })),
        toString: t.optional(t.string()),
      },
      predict(input) { input.tags.push("b"); return input; }`);
    const defaults = { tags: ["a", "b"], size: { width: 2 } };
    expect((await worker.predict()).result.payload).toBe(JSON.stringify({ ...defaults, limit: 3 }));
    expect((await worker.predict({ tags: null, limit: null, other: 1 })).result.value).toEqual(defaults);
  });

  test("integers are exact, or refused", async () => {
    const worker = await runModel(`
      input: {
        big: t.bigint({ default: 1, le: 2n ** 64n - 1n }),
        small: t.optional(t.array(t.integer())),
        float: t.optional(t.number()),
        either: t.optional(t.union([t.integer(), t.bigint(), t.string()])),
      },
      predict: (input) => [input, typeof input.big, typeof input.float]`);
    expect(worker.loaded.payload).toContain('"maximum":18446744073709551615');
    const input = '{"big":18446744073709551615,"float":100000000000000000000,"either":-9007199254740993}';
    expect((await worker.predict(input)).result.payload).toBe(`[${input},"bigint","number"]`);
    expect((await worker.predict()).result.payload).toBe('[{"big":1},"bigint","undefined"]');

    for (const [bad, error] of [
      ['{"small":[1,9007199254740993]}', /^small\.1: 9007199254740993 is beyond/],
      ['{"small":[1e30]}', /^small\.0: /],
      ['{"big":9007199254740993.0}', /plain digits/],
      ['{"big":18446744073709551616}', /out of range/],
    ] as const) {
      const { result } = await worker.predict(bad);
      expect(result).toMatchObject({ type: "Failed", invalid_input: true, error: expect.stringMatching(error) });
    }
  });

  test("a secret is masked unless it is revealed", async () => {
    const worker = await runModel(`
      input: { keys: t.array(t.secret()) },
      predict({ keys }) { console.log(keys, "" + keys[0], { ...keys[0] }); return [keys, keys[0].reveal().length]; }`);
    const { result, logs } = await worker.predict({ keys: ["hunter2"] });
    expect(result.value).toEqual([["**********"], 7]);
    expect(logs).toBe("[ ********** ] ********** {}\n");
  });
});

describe("outputs", () => {
  test.each<[unknown, string]>([
    [[NaN, -Infinity, undefined, 2n ** 63n], "[null,null,null,9223372036854775808]"],
    [[new Float32Array([0.5, NaN]), new BigInt64Array([-1n])], "[[0.5,null],[-1]]"],
    [{ at: new Date(0), gone: undefined }, '{"at":"1970-01-01T00:00:00.000Z"}'],
    [new Map([[1, new Set(["a"])]]), '{"1":["a"]}'],
    [undefined, "null"],
  ])("%o is sent as %s", (value, text) => {
    expect(encodeJson(value)).toBe(text);
  });

  test("a value that JSON cannot hold is an error, not an empty object", () => {
    const loop: unknown[] = [];
    loop.push(loop);
    expect(() => encodeJson(loop)).toThrow("contains itself");
    expect(() => encodeJson({ forgotten: Promise.resolve() })).toThrow("Await it");
  });

  test("JSON is written as JSON.stringify writes it, and big integers make the round trip", () => {
    const big = fc.bigInt({ min: 2n ** 53n, max: 2n ** 70n }).chain((n) => fc.constantFrom(n, -n));
    fc.assert(
      fc.property(fc.jsonValue(), big, (value, integer) => {
        expect(encodeJson(value)).toBe(JSON.stringify(value));
        expect((parseJson(encodeJson([value, integer])) as unknown[])[1]).toBe(integer);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test("bytes in a well-known format get its extension", async () => {
    const starts = ["\x89PNG\r\n\x1a\n", "\xff\xd8\xff\xe0", "RIFF\n\0\0\0WEBP", "RIFF\n\0\0\0WAVE", "RIFF", ""];
    const worker = await runModel(`predict: () => ${JSON.stringify(starts)}.map((s) => Buffer.from(s, "latin1"))`);
    const names = described((await worker.predict()).all("FileOutput")).map(([name]) => name);
    expect(names).toEqual(["png", "jpg", "webp", "wav", "bin", "bin"].map((extension) => `output.${extension}`));
  });

  test("paths are files only where the schema says so; blobs and bytes are files anywhere", async () => {
    const worker = await runModel(`
      output: t.object({
        name: t.string(), remote: t.path(), mask: t.array(t.integer()), extra: t.json(),
        pages: t.array(t.object({ file: t.optional(t.path()) })),
      }),
      predict(_, { outputDir }) {
        const file = path.join(outputDir, "a.txt");
        fs.writeFileSync(file, "path");
        const files = [file, new URL("file://" + file), null, new File(["file"], "../b.csv"), Buffer.from("bytes")];
        return {
          name: "predict.ts", remote: "https://example.com/a.png", mask: Buffer.from([1, 0]),
          pages: files.map((file) => ({ file })), extra: new Blob(["blob"], { type: "image/png" }),
        };
      }`);
    const { all, result } = await worker.predict();
    expect(described(all("FileOutput"))).toEqual([
      ["a.txt", "path", undefined],
      ["a.txt", "path", undefined],
      ["b.csv", "file", undefined],
      ["output.bin", "bytes", undefined],
      ["output.png", "blob", "image/png"],
    ]);
    const [a, b, c, d, extra] = all("FileOutput").map(({ ref }) => ref);
    const pages = [a, b, null, c, d].map((file) => ({ file }));
    expect(result.value).toEqual({
      name: "predict.ts",
      remote: "https://example.com/a.png",
      mask: [1, 0],
      pages,
      extra,
    });
  });

  test("a returned temporary file goes with its folder, but one from setup or in the project stays", async () => {
    const TMPDIR = scratchFolder();
    const worker = await runModel(
      `output: t.array(t.path()),
      setup: () => fs.writeFileSync(os.tmpdir() + "/weights", "setup"),
      async predict() {
        await sleep(25); // File times are coarse, and a file that might be setup's is kept.
        const made = fs.mkdtempSync(os.tmpdir() + "/run-") + "/made";
        fs.writeFileSync(made, "run");
        fs.writeFileSync("kept", "project");
        return [os.tmpdir() + "/weights", made, "kept"];
      }`,
      { env: { TMPDIR } },
    );
    const { all } = await worker.predict();
    expect(described(all("FileOutput")).map(([, text]) => text)).toEqual(["setup", "run", "project"]);
    expect(readdirSync(TMPDIR)).toEqual(["weights"]);
    expect(existsSync(`${worker.cwd}/kept`)).toBe(true);
  });

  test("a stream may be any iterable but a string", async () => {
    const worker = await runModel(`
      input: { kind: t.string() }, output: t.concatenate(),
      predict: async ({ kind }) => ({ array: ["a", "b"], web: ReadableStream.from(["a", "b"]), text: "ab" })[kind]`);
    for (const kind of ["array", "web"]) {
      expect((await worker.predict({ kind })).all("Output").map(({ value }) => value)).toEqual(["a", "b"]);
    }
    expect((await worker.predict({ kind: "text" })).result.error).toMatch(/returned a value of type string.*yield/);
  });
});
