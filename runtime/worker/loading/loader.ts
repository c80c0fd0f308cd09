// What a model's imports may do beyond Node's own rules. Each step answers undefined to leave a case to Node.
import { readFileSync, realpathSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { extname, relative, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { cached } from "./cache.ts";

export interface ImportContext {
  parentURL?: string;
  importAttributes?: { type?: string };
}

const TYPESCRIPT = /\.m?ts$/;
const ENDINGS = [".ts", ".mts", ".js", ".mjs", ".json", "/index.ts", "/index.js"];
const MODULE_SYNTAX = /^(import\s*[{*"']|import\s+\w|export\s*[{*]|export\s+\w)/m;

export function createLoader(entryUrl: string) {
  // It is large, and a start whose files are all in the cache does without it.
  const compiler = (): typeof import("./compiler.ts") => createRequire(entryUrl)("./compiler.cjs");
  const root = process.cwd();
  const ours = new URL(".", entryUrl).href;
  const isModelSource = (url?: string): url is string =>
    url?.startsWith("file:") === true &&
    !url.startsWith(ours) &&
    (TYPESCRIPT.test(url) || !relative(root, fileURLToPath(url)).split(sep).includes("node_modules"));

  return {
    resolve(specifier: string, { parentURL }: ImportContext) {
      if (specifier === "cogwheel") return { url: `${ours}sdk.js`, shortCircuit: true };
      if (!/^\.\.?(\/|$)/.test(specifier) || !isModelSource(parentURL)) return undefined;
      const path = fileURLToPath(new URL(specifier, parentURL));
      return isFile(path) ? undefined : findFile([path]);
    },

    /** Tries tsconfig.json's `paths` once Node has failed, so that other imports pay nothing for them. */
    resolveAlias(specifier: string, { parentURL }: ImportContext, failure: unknown) {
      const found = isModelSource(parentURL) && findFile(compiler().aliases(specifier, fileURLToPath(parentURL)));
      if (!found) throw failure;
      return found;
    },

    load(url: string, { importAttributes }: ImportContext) {
      if (!isModelSource(url)) return undefined;
      const path = fileURLToPath(url);
      const read = () => readFileSync(path, "utf8").replace(/^\uFEFF/, "");
      const loaded = (format: "module" | "json", source: string) => ({ format, source, shortCircuit: true });
      if (TYPESCRIPT.test(path)) {
        return loaded(
          "module",
          cached(root, relative(root, path), read(), (...file) => compiler().compile(...file)),
        );
      }
      if (extname(path) === ".json" && !importAttributes?.type) return loaded("json", read());
      if (extname(path) !== ".js") return undefined;
      // `npm init` writes "type": "commonjs", under which Node would refuse a model's `import`.
      const source = read();
      return MODULE_SYNTAX.test(source) ? loaded("module", source) : undefined;
    },
  };
}

/** Finds a file as TypeScript does: with its extension left out, or named by what it would compile to. */
function findFile(paths: string[]) {
  const path = paths
    .flatMap((base) => [base, base.replace(/\.(m?)js$/, ".$1ts"), ...ENDINGS.map((ending) => base + ending)])
    .find(isFile);
  return path === undefined ? undefined : { url: pathToFileURL(realpathSync(path)).href, shortCircuit: true };
}

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() === true;
  } catch {
    return false;
  }
}
