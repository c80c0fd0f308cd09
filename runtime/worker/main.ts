// The TypeScript worker. With `--compile <ref>...` it only fills the cache of compiled files.
import { compileModels } from "./loading/model.ts";
import { registerLoader } from "./loading/register.ts";
import { serve } from "./serve.ts";
import { traceback } from "./traceback.ts";

registerLoader(import.meta.url);

const [flag, ...refs] = process.argv.slice(2);
if (flag === "--compile") {
  compileModels(refs).catch((error) => {
    process.stderr.write(traceback(error));
    process.exitCode = 1;
  });
} else {
  serve();
}
