import type { ControlDown, Init, Method, Predict } from "../protocol/messages.ts";
import { CONTROL_FD, PROTOCOL_VERSION, SLOTS_FD } from "../protocol/messages.ts";
import { capturePrinting } from "./capture.ts";
import { exit, listen, sendControl } from "./link.ts";
import { loadModel } from "./loading/model.ts";
import { Model } from "./model.ts";
import { Slots } from "./slots.ts";
import { Misuse, summary, traceback } from "./traceback.ts";
import { encodeJson } from "./values/output.ts";

/** Speaks docs/worker-protocol.md until told to stop. */
export function serve(): void {
  const models: Partial<Record<Method, Model>> = {};
  let ready: { slots: Slots; model: Model } | undefined;

  async function start(init: Init): Promise<void> {
    const model = await load(init, models);
    if (init.describe) exit(0);
    await model.setUp();
    const count = init.concurrency ?? model.definition.concurrency ?? 1;
    const slots = new Slots(count, models);
    ready = { slots, model };
    sendControl({ type: "Ready", slots: count });
  }

  /** An error that no caller can catch fails the prediction that it came from, and spares the worker. */
  function onStrayError(error: unknown): void {
    if (error instanceof Exit && error.handled) return;
    if (!ready) fatal(error);
    const run = ready.slots.current();
    if (run) {
      run.fail(error);
      return;
    }
    sendControl({ type: "Log", source: "stderr", data: traceback(error) });
    sendControl({ type: "WorkerLog", level: "warn", message: `Uncaught outside any prediction: ${summary(error)}` });
  }

  capturePrinting((source, data) => {
    const run = ready?.slots.current();
    if (run) run.log(source, data);
    else sendControl({ type: "Log", source, data });
  });
  process.on("uncaughtException", onStrayError).on("unhandledRejection", onStrayError);
  process.exit = (code) => {
    if (ready && !ready.slots.current()) exit(code);
    const error = new Exit(`process.exit(${code ?? ""}) was called`);
    // Code does not expect this call to throw, so a `catch` around it must not save the prediction.
    onStrayError(error);
    Object.defineProperty(error, "handled", { value: true });
    throw error;
  };

  listen<Predict>(SLOTS_FD, (message, payload) => ready?.slots.start(message, payload));
  listen<ControlDown>(CONTROL_FD, (message) => {
    switch (message.type) {
      case "Init":
        return void start(message).catch(fatal);
      case "Cancel":
        return ready?.slots.cancel(message.slot, message.run);
      case "Healthcheck":
        return void Promise.resolve(ready?.model.checkHealth()).then((error) =>
          sendControl({ type: "HealthcheckResult", id: message.id, error }),
        );
      case "Shutdown":
        sendControl({ type: "ShuttingDown" });
        return exit(0);
    }
  });
}

class Exit extends Error {
  declare readonly handled?: boolean;
}

/** Imports the models into `models`, reports them, and returns the one that is to be set up. */
async function load(init: Init, models: Partial<Record<Method, Model>>): Promise<Model> {
  const { protocol, mode, train } = init;
  const ref = init[mode];
  if (protocol !== PROTOCOL_VERSION) {
    throw new Misuse(`The server speaks protocol ${protocol}, this worker ${PROTOCOL_VERSION}. Rebuild the image.`);
  }
  if (!ref) throw new Misuse(`There is no model to load. Set "${mode}" in cog.yaml.`);
  const model = new Model(await loadModel(ref, mode));
  models[mode] = model;
  if (mode === "predict" && train) {
    try {
      const trainer = await loadModel(train, "train");
      models.train = trainer === model.definition ? model : new Model(trainer);
    } catch (error) {
      sendControl({ type: "WorkerLog", level: "warn", message: `Training is off: ${traceback(error).trimEnd()}` });
    }
  }
  const { batch, healthcheck } = model.definition;
  sendControl(
    {
      type: "Loaded",
      healthcheck: healthcheck !== undefined,
      batch: batch && { max_size: batch.maxSize ?? 32, max_wait_ms: batch.maxWaitMs ?? 0 },
      versions: { node: process.versions.node },
    },
    encodeJson({ predict: models.predict?.signature(), train: models.train?.signature() }),
  );
  return model;
}

function fatal(error: unknown): never {
  if (!(error instanceof Misuse)) sendControl({ type: "Log", source: "stderr", data: traceback(error) });
  const [reason = ""] = (error instanceof Misuse ? error.message : summary(error)).split("\n");
  sendControl({ type: "Fatal", reason });
  return exit(1);
}
