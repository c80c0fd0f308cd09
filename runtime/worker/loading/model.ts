import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { PREDICTOR_FORMAT, type Predictor } from "../../../sdk/model/predictor.ts";
import type { Method } from "../../protocol/messages.ts";
import { Misuse } from "../traceback.ts";
import { isFile } from "./loader.ts";

/** Imports the model that a reference names: `predict.ts` for the default export, or `predict.ts:name`. */
export async function loadModel(ref: string, method: Method): Promise<Predictor> {
  const { file, name, url } = locate(ref);
  const exported: Record<string, Predictor | undefined> = await import(url).catch(explain);
  const model = exported[name];
  const refuse = (cause: string) => new Misuse(`Cannot load "${ref}": ${cause}.`);
  const define = method === "train" ? "defineTrainer" : "definePredictor";

  if (model === undefined) {
    const found = Object.keys(exported).filter((key) => exported[key]?.format === PREDICTOR_FORMAT);
    const refs = found.map((key) => (key === "default" ? file : `${file}:${key}`)).join(" or ");
    const fix = refs
      ? `Point "${method}" in cog.yaml at ${refs}`
      : `Add: export ${name === "default" ? name : `const ${name} =`} ${define}({ ... })`;
    throw refuse(`${file} has no ${name === "default" ? "default export" : `export "${name}"`}. ${fix}`);
  }
  if (!model?.schemas) throw refuse(`the export is not a model. Make it with ${define}({ ... }) from "cogwheel"`);
  if (model.format !== PREDICTOR_FORMAT) {
    throw refuse('it was made by another version of the SDK. Import "cogwheel" instead of bundling it');
  }
  if (method === "predict" && model.train) throw refuse('it is a trainer. Name it under "train" in cog.yaml');
  return model;
}

/** Compiles and links everything that the models import, and runs none of it. */
export async function compileModels(refs: string[]): Promise<void> {
  const inline = (source: string) => `data:text/javascript,${encodeURIComponent(source)}`;
  // Node links a whole graph before it runs the first module, and this one's first module ends the run.
  const urls = [inline('throw "linked"'), ...refs.map((ref) => locate(ref).url)];
  const graph = inline(urls.map((url) => `import ${JSON.stringify(url)};`).join(""));
  await import(graph).catch((error) => error === "linked" || explain(error));
}

function locate(ref: string) {
  const [, file = ref, name = "default"] = /^(.*):([^:/]+)$/.exec(ref) ?? [];
  if (!isFile(file)) {
    throw new Misuse(`Cannot load "${ref}": there is no ${file} in ${process.cwd()}. Correct its name in cog.yaml.`);
  }
  return { file, name, url: pathToFileURL(resolve(file)).href };
}

/** Throws the error of a failed import, with what Node leaves out of it. */
async function explain(error: unknown): Promise<never> {
  if (error instanceof Error && error.message.startsWith("Cannot find package")) {
    // The npm package named "cog" is another project's.
    const fix = error.message.includes("package 'cog'")
      ? 'Import from "cogwheel", which needs no install'
      : 'Add it to "dependencies" in package.json';
    throw new Misuse(`${error.message}. ${fix}.`);
  }
  if (!(error instanceof SyntaxError)) throw error;
  // Node hides the file and line of a module's syntax error, and adds them to the stack only if a script throws it.
  const { stack } = error;
  const { runInNewContext } = await import("node:vm");
  try {
    runInNewContext("throw error", { error });
  } catch {
    if (!error.stack?.startsWith("file:")) error.stack = stack;
  }
  throw error;
}
