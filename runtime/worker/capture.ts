import { Writable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import type { LogSource } from "../protocol/messages.ts";

/**
 * Sends what `console`, `process.stdout` and `process.stderr` print to `log`. The streams are replaced rather than
 * patched: opening Node's own would make descriptors 1 and 2 non-blocking, and native code would then lose output.
 */
export function capturePrinting(log: (source: LogSource, data: string) => void): void {
  for (const [source, fd] of [
    ["stdout", 1],
    ["stderr", 2],
  ] as const) {
    const decoder = new StringDecoder();
    const stream = new Writable({
      write(chunk: Buffer, _encoding, done) {
        const text = decoder.write(chunk);
        if (text) log(source, text);
        done();
      },
    });
    // The stream outlives any one prediction, so none may close it.
    const end = (chunk?: unknown) => {
      if (chunk && typeof chunk !== "function") stream.write(chunk);
      return stream;
    };
    Object.assign(stream, { fd, end });
    Object.defineProperty(process, source, { configurable: true, enumerable: true, get: () => stream });
  }
}
