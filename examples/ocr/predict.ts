import { readFile } from "node:fs/promises";
import english from "@tesseract.js-data/eng";
import { definePredictor, t } from "cogwheel";
import { createWorker, OEM } from "tesseract.js";

export default definePredictor({
  input: {
    image: t.path({ description: "A picture of printed English text", accept: "image/*" }),
  },
  output: t.string(),

  setup() {
    return createWorker("eng", OEM.LSTM_ONLY, {
      // The weights come from the installed package: nothing is downloaded, and no copy is left in the project.
      langPath: english.langPath,
      cacheMethod: "none",
      // recognize() rejects on a bad picture. Without a handler, the library would throw it a second time.
      errorHandler: () => {},
    });
  },

  async predict({ image }, { state: tesseract, metrics }) {
    const { data } = await tesseract.recognize(await readFile(image)).catch((cause) => {
      throw new Error("Cannot read the image. Send a PNG, JPEG, WebP or BMP file.", { cause });
    });
    metrics.record("confidence", data.confidence / 100);
    return data.text.trim();
  },
});
