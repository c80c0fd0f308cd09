import type { Duplex } from "node:stream";

export type Receiver<In> = (message: In, payload: string | undefined) => void;

/** One frame: the message as JSON, then optionally a tab and a payload of one-line JSON text, then a newline. */
export function encodeFrame(message: object, payload?: string): string {
  return payload === undefined ? `${JSON.stringify(message)}\n` : `${JSON.stringify(message)}\t${payload}\n`;
}

/** Returns a function that takes text in pieces of any size, and calls `receive` once per whole frame. */
export function frameReader<In>(receive: Receiver<In>): (text: string) => void {
  let partial = "";
  return (text) => {
    let start = 0;
    // Only the new text is searched, so a long frame costs linear time.
    for (let end = text.indexOf("\n"); end !== -1; end = text.indexOf("\n", start)) {
      const frame = partial + text.slice(start, end);
      partial = "";
      start = end + 1;
      const tab = frame.indexOf("\t");
      const message = JSON.parse(tab === -1 ? frame : frame.slice(0, tab));
      if (typeof message?.type !== "string") throw new Error(`A frame has no type: ${frame.slice(0, 80)}`);
      receive(message, tab === -1 ? undefined : frame.slice(tab + 1));
    }
    partial += text.slice(start);
  };
}

/** Reads frames from a socket. One that cannot be read destroys the socket with the error. */
export function readFrames<In>(socket: Duplex, receive: Receiver<In>): void {
  const read = frameReader(receive);
  socket.setEncoding("utf8").on("data", (text: string) => {
    try {
      read(text);
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
}
