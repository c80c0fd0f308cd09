import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join, relative, resolve } from "node:path";
import { note } from "../config/notices.ts";
import { writeEditorTypes } from "../local/cog-folder.ts";
import { packagePath } from "../package-path.ts";

export async function init(folder: string, { lang }: { lang: "ts" | "python" }): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const template of [packagePath(`templates/${lang}`), packagePath("templates/common")]) {
    for (const { name } of (await readdir(template, { withFileTypes: true })).filter((entry) => entry.isFile())) {
      // npm leaves a .gitignore out of a package, so templates spell a leading dot as an underscore.
      const path = join(folder, name.replace(/^_/, "."));
      const kept = existsSync(path);
      if (!kept) await writeFile(path, await readFile(join(template, name)), { flag: "wx" });
      note(kept ? `Kept ${path}, which already exists` : `Created ${path}`);
    }
  }
  await writeEditorTypes(resolve(folder), lang === "ts" ? "typescript" : "python");

  const elsewhere = relative(".", folder) && ` in ${folder}`;
  note(`\nNext${elsewhere}:\n  cog predict --local -i name=Ada\n  cog serve --local --watch\n  cog build -t my-model`);
}
