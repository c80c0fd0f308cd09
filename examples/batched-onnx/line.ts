import sharp from "sharp";

// Every line is padded to the same size, so that its answer does not depend on its neighbours in the batch.
export const HEIGHT = 48;
export const WIDTH = 320;
export const LINE_SIZE = 3 * HEIGHT * WIDTH;

/** A picture as the model takes it: blue, green and red planes, with values from -1 to 1. */
export async function readLine(path: string): Promise<Float32Array> {
  const picture = sharp(path).autoOrient();
  const size = (await picture.metadata()).autoOrient;
  const natural = Math.ceil((size.width * HEIGHT) / size.height);
  if (natural > 2 * WIDTH) throw new Error("The line is too long to read. Cut it into shorter pieces.");
  const width = Math.min(natural, WIDTH);
  const rgb = await picture.resize(width, HEIGHT, { fit: "fill" }).flatten({ background: "white" }).raw().toBuffer();

  const planes = new Float32Array(LINE_SIZE);
  for (let plane = 0; plane < 3; plane++) {
    for (let y = 0; y < HEIGHT; y++) {
      for (let x = 0; x < width; x++) {
        planes[(plane * HEIGHT + y) * WIDTH + x] = rgb[(y * width + x) * 3 + 2 - plane] / 127.5 - 1;
      }
    }
  }
  return planes;
}

/** Takes the likeliest character at each step from left to right, and drops repeats (greedy CTC decoding). */
export function decodeText(scores: Float32Array, alphabet: string[]): string {
  let text = "";
  let previous = 0;
  for (let step = 0; step < scores.length; step += alphabet.length) {
    let best = 0;
    for (let index = 1; index < alphabet.length; index++) {
      if (scores[step + index] > scores[step + best]) best = index;
    }
    if (best !== previous) text += alphabet[best];
    previous = best;
  }
  return text.trim();
}
