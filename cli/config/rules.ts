import type { Refuse, Written } from "./parse.ts";

/** The image and the platforms that run it set these themselves. */
const RESERVED_NAME =
  /^(PATH|LD_LIBRARY_PATH|LIBRARY_PATH|PYTHONPATH|PYTHONUNBUFFERED|VIRTUAL_ENV|HF_ENDPOINT|HF_HUB_ENABLE_HF_TRANSFER|(R8|REPLICATE|CUDA|NVIDIA|NV|PGET|KUBERNETES)_.*)$/;

/** The file that a reference such as `predict.py:Predictor` names. */
export function referencedFile(reference: string): string {
  return reference.replace(/:.*/, "");
}

export function isPython(reference: string): boolean {
  return referencedFile(reference).endsWith(".py");
}

/** The rules that involve more than one value, which a schema words badly. */
export function checkRules(written: Written, refuse: Refuse): void {
  const { build = {}, environment = [], train } = written;
  if (written.run && written.predict) {
    refuse(["run"], '"run" and "predict" are two names for one setting.', "Keep one of them.");
  }
  if (written.image && written.model) {
    refuse(["model"], '"image" and "model" both name the image.', "Keep one of them.");
  }
  if (build.python_requirements && build.python_packages?.length) {
    refuse(
      ["build", "python_packages"],
      '"python_packages" and "python_requirements" cannot be used together.',
      `Move the packages into ${build.python_requirements}.`,
    );
  }
  const predict = written.predict ?? written.run;
  if (predict && train && isPython(predict) !== isPython(train)) {
    refuse(["train"], `${train} and ${predict} are in different languages.`, "Write both in Python or in TypeScript.");
  }

  const names = environment.map((entry) => entry.slice(0, entry.indexOf("=")));
  for (const [index, name] of names.entries()) {
    if (RESERVED_NAME.test(name)) {
      refuse(
        ["environment", index],
        `${name} is reserved.`,
        `Remove it, and pass -e ${name}=… when you run the model.`,
      );
    }
    if (names.indexOf(name) < index) refuse(["environment", index], `${name} is set twice.`, "Keep one of them.");
  }
}
