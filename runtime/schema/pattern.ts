import { type Context, createContext, Script } from "node:vm";
import { pythonRegExp } from "./python-regex.ts";

export type Language = "python" | "typescript";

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

/** A test for a pattern in the model's own syntax. One that JavaScript cannot express passes, and the worker checks it. */
export function patternTest(source: string, language: Language): (text: string) => boolean {
  const pattern = language === "python" ? pythonRegExp(source) : javaScriptRegExp(source);
  return (text) => !pattern || matches(pattern, text);
}
