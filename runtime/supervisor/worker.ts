import { messageOf } from "../errors.ts";
import { log } from "../log.ts";
import { LogBuffer } from "../predictions/log-buffer.ts";
import { redact, secretForms } from "../predictions/secrets.ts";
import { encodeFrame, readFrames } from "../protocol/channel.ts";
import {
  type ControlDown,
  type ControlUp,
  type Loaded,
  type LogSource,
  PROTOCOL_VERSION,
  type Predict,
  type SlotUp,
} from "../protocol/messages.ts";
import { deferred, within } from "../util/async.ts";
import { launch, type Site, type WorkerProcess } from "./launch.ts";
import { killGroup, type Warden } from "./warden.ts";

const HEALTHCHECK_MS = 5000;
const EXIT_MS = 2000;
const RECENT_SECRETS = 16;
const LAST_OUTPUT_BYTES = 4096;

export interface Exit {
  /** As in "the worker ...". */
  how: string;
  /** We killed it, to stop a prediction that would not stop. */
  forced: boolean;
  /** The end of what it printed that belonged to no one prediction. */
  lastOutput: string;
}

/** What runs in a slot. */
export interface Occupant {
  receive(message: SlotUp, payload: string | undefined): void;
  /** Output of native code or a subprocess. */
  printed(source: LogSource, text: string): void;
  workerEnded(exit: Exit): void;
}

export type Model = Loaded & { signatures: string };

/** One worker process, from its start to its end. */
export class Worker {
  readonly index: number;
  readonly startedAt = Date.now();
  state: "starting" | "ready" | "stopping" | "ended" = "starting";
  slots = 0;
  model: Model | undefined;
  /** It has seen a prediction through, so a later crash is not part of a loop. */
  proven = false;

  readonly #process: WorkerProcess;
  readonly #occupants = new Map<number, Occupant>();
  readonly #healthchecks = new Map<number, (error: string) => void>();
  readonly #loaded = deferred<Model>();
  readonly #ready = deferred();
  readonly #ended = deferred<Exit>();
  readonly #setupLogs: LogBuffer;
  readonly #strayLogs = new LogBuffer(LAST_OUTPUT_BYTES);
  /** Newest first. */
  #secrets: string[] = [];
  #nextHealthcheck = 0;
  #fatal: string | undefined;
  #forced = false;

  constructor(site: Site, index: number, warden: Warden) {
    const { predict, train, mode, concurrency, workers, maxLogBytes, busyPollMs: busy_poll_ms } = site.settings;
    const describe = site.settings.describe || workers === 0;
    this.index = index;
    this.#setupLogs = new LogBuffer(maxLogBytes);
    this.#process = launch(site, index);
    const { pid, stdout, stderr, control, slots } = this.#process;
    this.#send({ type: "Init", protocol: PROTOCOL_VERSION, predict, train, mode, concurrency, busy_poll_ms, describe });

    stdout.setEncoding("utf8").on("data", (text: string) => this.#printed("stdout", text));
    stderr.setEncoding("utf8").on("data", (text: string) => this.#printed("stderr", text));
    readFrames<ControlUp>(control, (message, payload) => this.#control(message, payload));
    readFrames<SlotUp>(slots, (message, payload) => this.#occupants.get(message.slot)?.receive(message, payload));
    const closed = [stdout, stderr, control, slots].map((socket) => {
      socket.on("error", (error: NodeJS.ErrnoException) => {
        // With a code, the worker has gone and its exit will say why.
        if (!error.code) this.abort(`The worker broke the protocol: ${error.message}`);
      });
      return new Promise((resolve) => socket.once("close", resolve));
    });
    // A worker that has closed its slot socket can answer nothing more.
    slots.once("end", () => this.#killSoon());
    for (const { promise } of [this.#loaded, this.#ready]) promise.catch(() => {});
    void this.#watchExit(closed, pid ? warden.guard(pid) : undefined);
  }

  /** Resolves when the model is imported. */
  get loaded(): Promise<Model> {
    return this.#loaded.promise;
  }

  /** Resolves when setup has finished, or rejects with the reason why it did not. */
  get ready(): Promise<void> {
    return this.#ready.promise;
  }

  get ended(): Promise<Exit> {
    return this.#ended.promise;
  }

  get setupLogs(): string {
    return this.#setupLogs.text();
  }

  /** Adds a run's secrets, and returns all that it must mask: a subprocess or timer of an earlier run may print late. */
  mask(secrets: string[]): readonly string[] {
    if (secrets.length > 0) {
      const kept = Math.max(RECENT_SECRETS, secrets.length * this.slots);
      this.#secrets = [...new Set([...secrets, ...this.#secrets])].slice(0, kept);
      this.#strayLogs.secrets = secretForms(this.#secrets);
    }
    return this.#strayLogs.secrets;
  }

  run(message: Predict, payload: string | undefined, occupant: Occupant): void {
    this.#occupants.set(message.slot, occupant);
    const { slots } = this.#process;
    // With many slots, the predictions of one turn of the event loop share a write.
    if (this.#occupants.size > 1 && !slots.writableCorked) {
      slots.cork();
      setImmediate(() => slots.uncork());
    }
    slots.write(encodeFrame(message, payload));
  }

  cancel(slot: number, run: number): void {
    this.#send({ type: "Cancel", slot, run });
  }

  vacate(slot: number): void {
    this.#occupants.delete(slot);
    this.proven ||= this.state !== "ended";
    if (this.state === "stopping") this.stop();
  }

  /** Runs the model's own health check. Resolves with what is wrong, if anything. */
  async healthcheck(): Promise<string | undefined> {
    if (!this.model?.healthcheck) return undefined;
    const id = this.#nextHealthcheck++;
    const answer = new Promise<string>((resolve) => this.#healthchecks.set(id, resolve));
    this.#send({ type: "Healthcheck", id });
    const error = await within(HEALTHCHECK_MS, answer);
    this.#healthchecks.delete(id);
    return (error ?? "user-defined healthcheck timed out after 5.0 seconds") || undefined;
  }

  /** Takes no more predictions, and exits after those that it has. */
  stop(): void {
    if (this.state === "starting") this.kill();
    if (this.state === "ended") return;
    this.state = "stopping";
    if (this.#occupants.size > 0) return;
    this.#send({ type: "Shutdown" });
    this.#killSoon();
  }

  /** Ends the worker and its children now. */
  kill(): void {
    this.#forced = true;
    this.#killGroup();
  }

  /** Kills it for a reason that counts as its own failure. */
  abort(reason: string): void {
    this.#fatal ??= reason;
    this.#killGroup();
  }

  #killGroup(): void {
    const { pid } = this.#process;
    if (this.state === "ready") this.state = "stopping";
    if (pid && this.state !== "ended") killGroup(pid);
  }

  #killSoon(): void {
    if (this.state === "ready") this.state = "stopping";
    setTimeout(() => this.#killGroup(), EXIT_MS).unref();
  }

  #send(message: ControlDown): void {
    if (this.#process.control.writable) this.#process.control.write(encodeFrame(message));
  }

  #printed(source: LogSource, text: string): void {
    const [only] = this.#occupants.size === 1 ? this.#occupants.values() : [];
    if (only) only.printed(source, text);
    else this.#logged(source, text);
  }

  #logged(source: LogSource, text: string): void {
    log.model(source, (this.slots === 0 ? this.#setupLogs : this.#strayLogs).write(source, text));
  }

  #control(message: ControlUp, payload: string | undefined): void {
    switch (message.type) {
      case "Loaded":
        this.model = { ...message, signatures: payload ?? "{}" };
        this.#loaded.resolve(this.model);
        break;
      case "Ready":
        afterOutput(() => {
          if (this.state !== "starting") return;
          this.slots = message.slots;
          this.state = "ready";
          this.#ready.resolve();
        });
        break;
      case "Log":
        this.#logged(message.source, message.data);
        break;
      case "WorkerLog":
        log[message.level](redact(message.message, this.#strayLogs.secrets), { worker: this.index });
        break;
      case "DroppedLogs":
        log.warn("The worker dropped logs", { worker: this.index, writes: message.count });
        break;
      case "HealthcheckResult":
        this.#healthchecks.get(message.id)?.(message.error ?? "");
        break;
      case "Fatal":
        this.#fatal ??= redact(message.reason, this.#strayLogs.secrets);
        this.#killSoon();
        break;
      case "ShuttingDown":
        break;
      default:
        throw new Error(`unknown message ${(message satisfies never as ControlUp).type}`);
    }
  }

  async #watchExit(closed: Promise<unknown>[], unguard: (() => void) | undefined): Promise<void> {
    const { exit: exited, stdout, stderr, control, slots } = this.#process;
    const how = await exited.catch((error) => {
      this.#fatal = messageOf(error);
      return "did not start";
    });
    this.#killGroup();
    // "exit" can come before the last words are read. A child that left the group could hold the pipes for ever.
    await within(500, Promise.all(closed));
    for (const socket of [stdout, stderr, control, slots]) socket.destroy();
    unguard?.();
    this.state = "ended";

    for (const source of ["stdout", "stderr"] as const) log.model(source, this.#strayLogs.end(source));
    const lastOutput = this.#strayLogs.text();
    const setupError = new Error(this.#fatal ?? `The worker ${how} before setup had finished.`);
    this.#loaded.reject(setupError);
    this.#ready.reject(setupError);
    const exit = { how: this.#fatal ? `stopped: ${this.#fatal}` : how, forced: this.#forced, lastOutput };
    for (const answer of this.#healthchecks.values()) answer(`the worker ${how}`);
    for (const occupant of this.#occupants.values()) occupant.workerEnded(exit);
    this.#occupants.clear();
    this.#ended.resolve(exit);
  }
}

/**
 * Calls back once everything that the worker printed before its last message has been read.
 * That text is already in the pipes, so one whole turn of the event loop is enough.
 */
export function afterOutput(callback: () => void): void {
  setImmediate(() => setImmediate(callback));
}
