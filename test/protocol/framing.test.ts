import { PassThrough } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrame, frameReader, readFrames } from "../../runtime/protocol/channel.ts";
import { forEachWorker } from "./languages.ts";

const awkward = fc.string({ unit: fc.constantFrom("\n", "\t", "\r", '"', "\\", "\0", "\u2028", "é", "😀", "a") });
const cuts = fc.array(fc.integer({ min: 1, max: 40 }));

/** Cuts bytes anywhere, even inside a character. */
function pieces(text: string, sizes: number[]): Buffer[] {
  let rest = Buffer.from(text);
  const heads = sizes.map((size) => {
    const head = rest.subarray(0, size);
    rest = rest.subarray(size);
    return head;
  });
  return [...heads, rest].filter((piece) => piece.length > 0);
}

test("frames arrive as they were sent, however their bytes are cut", async () => {
  const payload = fc.option(
    fc.oneof(
      fc.json(),
      awkward.map((text) => JSON.stringify(text)),
    ),
    { nil: undefined },
  );
  const frames = fc.array(fc.tuple(fc.record({ type: awkward, data: awkward }), payload));
  await fc.assert(
    fc.asyncProperty(frames, cuts, async (sent, sizes) => {
      const socket = new PassThrough();
      const received: unknown[] = [];
      readFrames(socket, (...frame) => received.push(frame));
      for (const piece of pieces(sent.map((frame) => encodeFrame(...frame)).join(""), sizes)) socket.write(piece);
      await new Promise((ended) => socket.end().on("end", ended));
      expect(received).toEqual(sent);
    }),
    { seed: 1 },
  );
});

test("a frame is not delivered until its line ends", () => {
  const received: unknown[] = [];
  const read = frameReader((_, payload) => received.push(payload));
  read('{"type":"Done"}\t12');
  expect(received).toEqual([]);
  read("3\n");
  expect(received).toEqual(["123"]);
});

test.each(["\n", "not json\n", "null\n", '{"slot":0}\n'])("%j destroys the socket", async (line) => {
  const socket = new PassThrough();
  readFrames(socket, () => expect.unreachable());
  socket.write(line);
  expect(await new Promise((failed) => socket.on("error", failed))).not.toHaveProperty("name", "AssertionError");
});

forEachWorker(({ ready }) => {
  test("any JSON value comes back unchanged, however its frame is cut", async () => {
    const worker = await ready("Actions");
    let run = 0;
    await fc.assert(
      fc.asyncProperty(fc.tuple(fc.jsonValue(), awkward), cuts, async (value, sizes) => {
        const message = { type: "Predict", slot: 0, run: ++run, id: "p", output_dir: `${worker.scratch}/${run}` };
        for (const piece of pieces(encodeFrame(message, JSON.stringify({ value })), sizes)) {
          await new Promise((sent) => worker.sockets.slots.write(piece, sent));
        }
        expect(JSON.stringify((await worker.finish()).result.value)).toBe(JSON.stringify(value));
      }),
      { seed: 1 },
    );
  });

  test("nothing that a model prints is taken for a frame", async () => {
    const worker = await ready("Actions");
    const value = '\n{"type":"Idle","slot":0}\n\t😀';
    const { logs, result } = await worker.predict({ action: "print", value });
    expect(logs).toBe(`${value}\nno newline`);
    expect(result).toMatchObject({ type: "Done", value });
  });
});
