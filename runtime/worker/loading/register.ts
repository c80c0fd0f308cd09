import nodeModule from "node:module";
import { createLoader, type ImportContext } from "./loader.ts";

type Hook = (
  target: string,
  context: ImportContext,
  next: (target: string, context: ImportContext) => object,
) => object;

/** Teaches `import` to load a model's source. `entryUrl` is a file beside hooks.js, sdk.js and compiler.cjs. */
export function registerLoader(entryUrl: string): void {
  const { registerHooks } = nodeModule as { registerHooks?: (hooks: { resolve: Hook; load: Hook }) => void };
  if (!registerHooks) {
    nodeModule.register("./hooks.js", entryUrl);
    return;
  }
  const loader = createLoader(entryUrl);
  registerHooks({
    resolve(specifier, context, next) {
      try {
        return loader.resolve(specifier, context) ?? next(specifier, context);
      } catch (error) {
        return loader.resolveAlias(specifier, context, error);
      }
    },
    load: (url, context, next) => loader.load(url, context) ?? next(url, context),
  });
}
