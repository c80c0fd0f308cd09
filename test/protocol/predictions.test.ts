import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { SPILL_BYTES } from "../../runtime/protocol/messages.ts";
import { scratchFolder } from "../support/worker.ts";
import { forEachWorker, MODELS } from "./languages.ts";

forEachWorker(({ file, ready }) => {
  test("a plain prediction is Done and Idle in one write, with nothing on disk", async () => {
    const worker = await ready("Actions");
    const reads: string[] = [];
    worker.sockets.slots.on("data", (text) => reads.push(text));
    const { frames, idle, request } = await worker.predict({ value: "a" });
    expect(frames).toMatchObject([{ type: "Done", slot: 0, payload: '"a"' }, { type: "Idle" }]);
    expect(reads).toHaveLength(1);
    expect(idle.used_dir).toBeFalsy();
    expect(existsSync(request.output_dir)).toBe(false);
  });

  test("64-bit integers stay exact, and what is not finite becomes null", async () => {
    const worker = await ready("Actions");
    for (const digits of ["18446744073709551615", "-9007199254740993"]) {
      expect((await worker.predict(`{"value":${digits}}`)).result.payload).toBe(digits);
    }
    expect((await worker.predict({ action: "non-finite" })).result.value).toEqual([null, null]);
  });

  test("applies defaults, takes null for no value, and masks secrets", async () => {
    const worker = await ready("Typed");
    const required = { prompt: "a", image: join(MODELS, file), key: "hunter2" };
    const value = { num_steps: 2, shown_key: "**********", has_note: false };
    expect((await worker.predict(required)).result.value).toEqual(value);
    expect((await worker.predict({ ...required, note: null, steps: null })).result.value).toEqual(value);
    const given = await worker.predict({ ...required, note: "", steps: 3 });
    expect(given.result.value).toEqual({ ...value, num_steps: 3, has_note: true });
  });

  test("passes on the request's context and the weights", async () => {
    const worker = await ready("Actions", { env: { COG_WEIGHTS: "w.bin" } });
    const { result } = await worker.predict({ action: "context" }, { context: { user: "u" } });
    expect(result.value).toEqual({ context: { user: "u" }, weights: "w.bin" });
    expect((await worker.predict({ action: "context" })).result.value.context).toEqual({});
  });

  test("logs name their source, and an unfinished line comes before the result", async () => {
    const { frames } = await (await ready("Actions")).predict({ action: "print", value: "out" });
    expect(frames).toMatchObject([
      { type: "Log", source: "stdout", data: "out\n" },
      { type: "Log", source: "stderr", data: "no newline" },
      { type: "Done" },
      { type: "Idle" },
    ]);
  });

  test("an exception or an exit fails that prediction alone, after the model's own traceback", async () => {
    const worker = await ready("Actions");
    const { result, logs } = await worker.predict({ action: "raise", value: "cancelled" });
    expect(result).toMatchObject({ type: "Failed", error: "TypeError: cancelled" });
    const line = readFileSync(join(MODELS, file), "utf8")
      .split("\n")
      .findIndex((text) => /TypeError\((text|value)/.test(text));
    expect(logs).toMatch(new RegExp(`${file}(:|", line )${line + 1}\\b`));
    expect(logs).not.toContain("dist/runtime");

    const exit = await worker.predict({ action: "exit" });
    expect(exit.result).toMatchObject({ type: "Failed", error: expect.stringMatching(/Exit: .*3/) });
    expect((await worker.predict({ value: 1 })).result.value).toBe(1);
  });

  test("a subprocess prints to descriptors 1 and 2, and has neither socket", async () => {
    const worker = await ready("Actions");
    const value = 'for fd in 2 3 4; do if (true >&$fd) 2>/dev/null; then echo "has $fd"; fi; done; echo end';
    await worker.predict({ action: "shell", value });
    await expect.poll(worker.printed).toContain("end");
    expect(worker.printed()).toBe("has 2\nend\n");
  });

  test("sends metrics with their modes, and fails on a bad name or a change of type", async () => {
    const worker = await ready("Actions");
    const record = (...value: unknown[][]) => worker.predict({ action: "metrics", value });
    const { all } = await record(
      ["a.b", 1, "replace"],
      ["n", 2, "incr"],
      ["list", "x", "append"],
      ["predict_time", 9, "replace"],
      ["n", null, "replace"],
    );
    expect(all("Metric").map(({ name, mode, value }) => [name, value, mode])).toEqual([
      ["a.b", 1, "replace"],
      ["n", 2, "increment"],
      ["list", "x", "append"],
      ["n", null, "replace"],
    ]);
    expect((await record(["list", "a new prediction starts afresh", "replace"])).result.type).toBe("Done");
    expect((await record(["n", 1, "replace"], ["n", "x", "replace"])).result.error).toMatch(/^TypeError/);
    for (const name of ["a b", "cog.x"]) expect((await record([name, 1, "replace"])).result.error).toContain(name);
  });

  test("payloads over the limit travel as files, in both directions", async () => {
    const worker = await ready("Actions");
    // Over the limit in bytes, though not in characters.
    const value = "é".repeat(SPILL_BYTES / 2 + 1);
    const input_file = join(worker.scratch, "input.json");
    writeFileSync(input_file, JSON.stringify({ value }));
    const { result, idle, request } = await worker.predict(undefined, { input_file });
    expect(result.payload).toBeUndefined();
    expect(result.output_file.startsWith(`${request.output_dir}/`)).toBe(true);
    expect(JSON.parse(readFileSync(result.output_file, "utf8")) === value).toBe(true);
    expect(idle.used_dir).toBe(true);

    const under = await worker.predict({ value: "x".repeat(SPILL_BYTES - 2) });
    expect(under.result.payload).toHaveLength(SPILL_BYTES);
  });

  test("a generator's values are sent as they are made", async () => {
    const worker = await ready("Stream");
    expect(worker.loaded.value.predict).toMatchObject({
      streaming: true,
      output: { items: { type: "string" }, "x-cog-array-type": "iterator", "x-cog-array-display": "concatenate" },
    });
    const gate = join(worker.scratch, "gate");
    worker.start({ script: ["a", gate, "b"] });
    expect(await worker.slot("Output")).toMatchObject([{ value: "a" }]);
    writeFileSync(gate, "");
    const { all, result } = await worker.finish();
    expect(all("Output")).toMatchObject([{ value: "b" }]);
    expect(result).toEqual({ type: "Done", slot: 0, streamed: true });
  });

  test("a generator may yield nothing, spill a value, or fail after its first values", async () => {
    const worker = await ready("Stream");
    expect((await worker.predict({ script: [] })).frames).toMatchObject([{ streamed: true }, { type: "Idle" }]);
    const { all, result } = await worker.predict({ script: ["a", "x".repeat(SPILL_BYTES), "raise"] });
    expect(all("Output")).toMatchObject([{ value: "a" }, { output_file: expect.any(String) }]);
    expect(result.error).toBe("TypeError: midway");
  });

  test("files are copied as they are yielded; temporary ones are removed, and bundled ones never", async () => {
    const TMPDIR = scratchFolder();
    const worker = await ready("Files", { env: { TMPDIR } });
    const { frames, all, request, idle } = await worker.predict({ paths: [file] });
    expect(frames.map(({ type }) => type).join(" ")).toBe(`${"FileOutput Output ".repeat(3)}Done Idle`);
    const files = all("FileOutput");
    expect(all("Output").map(({ value }) => value)).toEqual(files.map(({ ref }) => ({ files: [ref] })));
    expect(new Set(files.map(({ ref }) => ref)).size).toBe(3);
    expect(files.map(({ filename }) => [basename(filename), readFileSync(filename, "utf8")])).toEqual([
      ["same.txt", "first"],
      ["same.txt", "second"],
      [file, readFileSync(join(MODELS, file), "utf8")],
    ]);
    expect(files.filter(({ filename }) => !filename.startsWith(`${request.output_dir}/`))).toEqual([]);
    expect(idle.used_dir).toBe(true);
    await expect.poll(() => readdirSync(TMPDIR)).toEqual([]);
  });

  test("a missing output file, or a folder, fails the prediction", async () => {
    const worker = await ready("Files", { env: { TMPDIR: scratchFolder() } });
    for (const path of ["absent.png", MODELS]) {
      const { result, idle } = await worker.predict({ paths: [path] });
      expect(result).toMatchObject({ type: "Failed", error: expect.stringContaining(path) });
      expect(idle.used_dir).toBe(true);
    }
  });
});
