import { writeSync } from "node:fs";
import { Socket } from "node:net";
import { encodeFrame, type Receiver, readFrames } from "../protocol/channel.ts";
import { CONTROL_FD, type ControlUp, SLOTS_FD } from "../protocol/messages.ts";

const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Ends the worker. Unlike `process.exit`, it is not taken over on the model's behalf. */
export const exit: (code?: number | string | null) => never = process.exit.bind(process);

export function listen<In>(fd: number, receive: Receiver<In>): void {
  const socket = new Socket({ fd, readable: true, writable: false });
  socket.on("error", (error: NodeJS.ErrnoException) => {
    if (!error.syscall) sendControl({ type: "Fatal", reason: `The worker cannot read a message: ${error.message}` });
  });
  socket.on("close", abandon);
  readFrames(socket, receive);
}

export function sendControl(message: ControlUp, payload?: string): void {
  write(CONTROL_FD, encodeFrame(message, payload));
}

export function sendSlotFrames(frames: string): void {
  write(SLOTS_FD, frames);
}

/**
 * Writes at once and in full. A stream would hold data back until the event loop turns, which a model that computes
 * never lets it do, and would grow while the server is slow to read.
 */
function write(fd: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let sent = 0, waitMs = 0.05; sent < bytes.length; ) {
    try {
      sent += writeSync(fd, bytes, sent);
      waitMs = 0.05;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") abandon();
      Atomics.wait(sleeper, 0, 0, waitMs);
      waitMs = Math.min(waitMs * 2, 20);
    }
  }
}

/** The server is gone, so nobody else will stop the model's subprocesses. They share the worker's process group. */
function abandon(): never {
  try {
    process.kill(-process.pid, "SIGKILL");
  } catch {
    // Not started as a group of its own.
  }
  return exit(1);
}
