// The libraries are required, not imported, so that the bundle runs them only when they are called for.
import { dirname } from "node:path";

/** Removes the types. Every line keeps its number, so stack traces need no source map. */
export function compile(name: string, source: string): string {
  const { transform }: typeof import("sucrase") = require("sucrase");
  try {
    return transform(source, { transforms: ["typescript"], disableESTransforms: true }).code;
  } catch (error) {
    const { message, loc } = error as Error & { loc?: { line: number; column: number } };
    const { line, column } = loc ?? { line: 1, column: 1 };
    const excerpt = `${source.split(/\r?\n/)[line - 1]}\n${"^".padStart(column)}`;
    throw new SyntaxError(`${name}:${line}:${column}: ${message.replace(/ \(\d+:\d+\)$/, "")}\n${excerpt}`);
  }
}

/** The paths that the nearest tsconfig.json gives to an import such as "@/lib/text". */
export function aliases(specifier: string, importer: string): string[] {
  const { createPathsMatcher, getTsconfig }: typeof import("get-tsconfig") = require("get-tsconfig");
  try {
    const tsconfig = getTsconfig(dirname(importer));
    return (tsconfig && createPathsMatcher(tsconfig)?.(specifier)) || [];
  } catch {
    // Such as an `extends` that names a development package. The failed import is the error to show.
    return [];
  }
}
