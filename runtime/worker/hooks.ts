// Node 20 runs this file's hooks on a thread of their own. Later versions have synchronous hooks (loading/register.ts).
import type { LoadHook, ResolveHook } from "node:module";
import { createLoader } from "./loading/loader.ts";

const loader = createLoader(import.meta.url);

export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return loader.resolve(specifier, context) ?? (await next(specifier, context));
  } catch (error) {
    return loader.resolveAlias(specifier, context, error);
  }
};

export const load: LoadHook = (url, context, next) => loader.load(url, context) ?? next(url, context);
