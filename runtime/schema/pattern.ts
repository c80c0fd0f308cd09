import { type Context, createContext, Script } from "node:vm";
import { pythonRegExp } from "./python-regex.ts";

const TIME_LIMIT_MS = 250;
/** No pattern can backtrack for long in so little text. */
const ALWAYS_QUICK = 10;

let limited: { script: Script; context: Context } | undefined;

/** A pattern that backtracks would stop the whole server, so text that takes it too long counts as no match. */
function matches(pattern: RegExp, text: string): boolean {
  if (text.length <= ALWAYS_QUICK) return pattern.test(text);
  limited ??= { script: new Script("test()"), context: createContext() };
  limited.context.test = () => pattern.test(text);
  try {
    return limited.script.runInContext(limited.context, { timeout: TIME_LIMIT_MS });
  } catch {
    return false;
  } finally {
    limited.context.test = undefined;
  }
}

function javaScriptRegExp(source: string): RegExp {
  try {
    return new RegExp(source, "u");
  } catch {
    return new RegExp(source);
  }
}

/** Compiles patterns for Ajv. One that JavaScript cannot express passes here, and the worker checks it. */
export function patternEngine(language: "python" | "typescript") {
  const compile = (source: string) => {
    const pattern = language === "python" ? pythonRegExp(source) : javaScriptRegExp(source);
    // Ajv tells patterns apart by their text.
    return { test: (text: string): boolean => !pattern || matches(pattern, text), toString: () => source };
  };
  return Object.assign(compile, { code: "pattern" });
}
