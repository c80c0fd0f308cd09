import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PROTOCOL_VERSION } from "../../runtime/protocol/messages.ts";
import { logsOf } from "../support/worker.ts";
import { forEachWorker } from "./languages.ts";

/** A zombie counts as gone: in a container, nothing may be there to reap it. */
function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

forEachWorker(({ file, ref, start, ready }) => {
  test("reports Loaded, then setup's logs, then Ready; and stops when asked", async () => {
    const worker = await ready("Actions");
    expect(worker.setup[0]).toMatchObject({ type: "Loaded", healthcheck: true });
    expect(Object.values(worker.loaded.versions)).toContainEqual(expect.stringMatching(/^\d+\.\d+/));
    expect(logsOf(worker.setup)).toBe("setting up\n");
    expect(worker.setup.at(-1)).toEqual({ type: "Ready", slots: 1 });
    worker.send({ type: "Shutdown" });
    await worker.control("ShuttingDown");
    expect(await worker.exited).toBe(0);
  });

  test("describes a model without setting it up", async () => {
    const worker = start("FailingSetup", { describe: true });
    const [loaded] = await worker.control("Loaded");
    expect(loaded).toMatchObject({ healthcheck: false, value: { predict: { output: { type: "string" } } } });
    expect(await worker.exited).toBe(0);
  });

  test("gives the signature in parameter order", async () => {
    const { input, output } = (await ready("Typed")).loaded.value.predict;
    const properties = {
      prompt: { type: "string", description: "Text", minLength: 1, maxLength: 9, pattern: "^a" },
      image: { type: "string", format: "uri" },
      key: { type: "string", format: "password", writeOnly: true, "x-cog-secret": true },
      steps: { type: "integer", default: 2, minimum: 1, maximum: 8 },
      style: { type: "string", enum: ["a", "b"], default: "a" },
      note: { type: "string", nullable: true },
      size: { anyOf: [{ type: "integer" }, { type: "string" }], default: 1 },
      masks: { type: "array", items: { type: "string", format: "uri" }, nullable: true },
    };
    expect(input).toEqual({ type: "object", properties, required: ["prompt", "image", "key"] });
    expect(Object.keys(input.properties)).toEqual(Object.keys(properties));
    expect(output).toMatchObject({
      type: "object",
      properties: { num_steps: { type: "integer", title: "Num Steps" } },
      required: ["num_steps", "shown_key", "has_note"],
    });
  });

  test("a failed setup sends its traceback, then Fatal, and exits 1", async () => {
    const worker = start("FailingSetup");
    const frames = await worker.control("Fatal");
    expect(frames[0]!.type).toBe("Loaded");
    expect(logsOf(frames)).toContain(file);
    expect(frames.at(-1)!.reason).toMatch(/^.*TypeError: no weights.*$/);
    expect(await worker.exited).toBe(1);
  });

  test.each([
    ["a missing export", { predict: ref("Absent") }, /Absent/],
    ["a missing file", { predict: `absent-${ref("Actions")}` }, /absent-models/],
    ["another protocol", { protocol: PROTOCOL_VERSION + 1 }, /protocol/i],
  ])("%s is Fatal", async (_, init, reason) => {
    const worker = start("Actions", init);
    expect((await worker.control("Fatal")).at(-1)!.reason).toMatch(reason);
    expect(await worker.exited).toBe(1);
  });

  test("runs the health check, even during a prediction", async () => {
    const worker = await ready("Actions");
    for (const [id, value, error] of [
      [1, "bad", "user-defined healthcheck returned False"],
      [2, "raise", expect.stringContaining("no device")],
      [3, "good", undefined],
    ] as const) {
      await worker.predict({ action: "health", value });
      if (id === 3) {
        worker.start({ action: "wait", value: "never" });
        await worker.slot("Log");
      }
      worker.send({ type: "Healthcheck", id });
      expect((await worker.control("HealthcheckResult")).at(-1)).toEqual({ type: "HealthcheckResult", id, error });
    }
  });

  test("a model with no health check is healthy", async () => {
    const worker = await ready("Stream");
    worker.send({ type: "Healthcheck", id: 7 });
    expect(await worker.control("HealthcheckResult")).toEqual([{ type: "HealthcheckResult", id: 7 }]);
  });

  test("in predict mode, the first training sets the trainer up", async () => {
    const worker = await ready("Actions", { train: ref("Trainer") });
    expect(worker.loaded.value.train.input.required).toEqual(["epochs"]);
    expect(logsOf(worker.setup)).not.toContain("trainer");
    const train = () => worker.predict({ epochs: 2 }, { method: "train" });
    expect(await train()).toMatchObject({ logs: "trainer setting up\n", result: { value: 4 } });
    expect(await train()).toMatchObject({ logs: "", result: { value: 4 } });
    expect((await worker.predict({ value: 1 })).result.value).toBe(1);
  });

  test("in predict mode, a trainer that cannot be loaded is left out with a WorkerLog", async () => {
    const worker = await ready("Actions", { train: ref("Absent") });
    expect(Object.keys(worker.loaded.value)).toEqual(["predict"]);
    expect(worker.setup.find(({ type }) => type === "WorkerLog")?.message).toContain("Absent");
    expect((await worker.predict({}, { method: "train" })).result.type).toBe("Failed");
  });

  test("in train mode, the trainer is set up and the predictor is not loaded", async () => {
    const worker = await ready("Absent", { mode: "train", train: ref("Trainer") });
    expect(Object.keys(worker.loaded.value)).toEqual(["train"]);
    expect(logsOf(worker.setup)).toBe("trainer setting up\n");
    expect((await worker.predict({ epochs: 3 }, { method: "train" })).result.value).toBe(6);
  });

  test.each(["control", "slots"] as const)("exits with its subprocesses when %s closes", async (socket) => {
    const worker = await ready("Actions");
    const subprocess = (await worker.predict({ action: "daemon" })).result.value;
    expect(isRunning(subprocess)).toBe(true);
    // Only the control socket has to be read during a prediction.
    if (socket === "control") {
      worker.start({ action: "wait", value: "never" });
      await worker.slot("Log");
    }
    worker.sockets[socket].destroy();
    await worker.exited;
    await expect.poll(() => isRunning(subprocess)).toBe(false);
  });
});
