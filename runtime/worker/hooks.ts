// Node 20 runs this file's hooks on a thread of their own. Later versions have synchronous hooks
// (loading/register.ts), and read this file only for its compiler, when a source file is not in the cache.
import type { LoadHook, ResolveHook } from "node:module";
import * as compiler from "./loading/compiler.ts";
import { createLoader } from "./loading/loader.ts";

const loader = createLoader(import.meta.url, () => compiler);

export { compiler };

export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return loader.resolve(specifier, context) ?? (await next(specifier, context));
  } catch (error) {
    return loader.resolveAlias(specifier, context, error);
  }
};

export const load: LoadHook = (url, context, next) => loader.load(url, context) ?? next(url, context);
