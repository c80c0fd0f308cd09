import { join, relative } from "node:path";
import type { Project } from "../config/config.ts";
import { loadProject } from "../config/project.ts";
import { referencedFile } from "../config/rules.ts";
import { readText } from "../config/text-file.ts";
import { findEngine } from "../engine/engine.ts";
import { UserError } from "../errors.ts";
import { planImage } from "../image/plan.ts";

/** Reports every problem that can be found without building or running the model. */
export async function doctor(flags: { file?: string; fix?: boolean }): Promise<void> {
  await check("engine", findEngine, ({ version, builder }) => `${version}, ${builder} builder`);
  const project = await check(
    "config",
    () => loadProject({ file: flags.file, needsModel: false }),
    ({ file }) => relative(".", file),
  );
  if (project) {
    const found = await check("model", () => findModel(project), String);
    const plan = () => planImage(project, {}, { withSource: Boolean(found) });
    await check("image", plan, ({ base }) => `from ${base.image}`);
  }
  if (flags.fix) console.log("--fix changed nothing: Cog uses it to rewrite old names, and those all work here.");
}

async function check<T>(name: string, attempt: () => Promise<T>, show: (result: T) => string): Promise<T | undefined> {
  try {
    const result = await attempt();
    console.log(`ok    ${name}: ${show(result)}`);
    return result;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    console.log(`FAIL  ${name}: ${error.message}${error.fix ? `\n      ${error.fix}` : ""}`);
    process.exitCode = 1;
    return undefined;
  }
}

/** Goes by the text alone, since importing a model needs its dependencies. */
async function findModel({ root, config, language }: Project): Promise<string> {
  const references = [config.predict, config.train].filter((reference) => reference !== undefined);
  if (references.length === 0) throw new UserError("No model is named.", { fix: 'Add "predict" to cog.yaml.' });
  for (const reference of references) {
    const file = referencedFile(reference);
    const name = reference.slice(file.length + 1) || "default";
    const text = await readText(join(root, file)).catch((cause) => {
      throw new UserError(`${file} does not exist.`, { fix: "Create it, or correct the path in cog.yaml.", cause });
    });
    const names = language === "python" ? pythonNames(text) : exportedNames(text);
    if (names.includes(name) || names.includes("*")) continue;
    throw new UserError(`${file} does not ${language === "python" ? "define" : "export"} ${name}.`, {
      fix: `Add it, or correct the name in cog.yaml.${names.length > 0 ? ` The file has ${names.join(", ")}.` : ""}`,
    });
  }
  return references.join(", ");
}

function pythonNames(text: string): string[] {
  return namesIn(
    text,
    /^\s*class +([\p{L}\w]+)|^(?:async +)?def +([\p{L}\w]+)|^(\w+) *[:=]|^\s*from +\S+ +import +(\([^)]*|.*)/gmu,
  );
}

function exportedNames(text: string): string[] {
  return namesIn(text, /\bexport +(?:(default|\*)|(?:const|let|var) +([\p{L}\w$]+)|(?:const *)?\{([^}]*))/gu);
}

function namesIn(text: string, declaration: RegExp): string[] {
  const declared = [...text.matchAll(declaration)].map((match) => match.slice(1).join(""));
  return [...new Set(declared.flatMap((list) => list.replace(/\w+ +as +|#.*/g, "").match(/[\p{L}\w$*]+/gu) ?? []))];
}
