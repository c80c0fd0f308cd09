import { writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";
import { execa } from "execa";

export const shared: BuildOptions = { bundle: true, platform: "node", target: "node20.19", logLevel: "warning" };

// CommonJS starts faster than modules do, and only scripts can have a code cache.
const script: BuildOptions = {
  ...shared,
  format: "cjs",
  supported: { "dynamic-import": false },
  define: { "import.meta.dirname": "__dirname", "import.meta.filename": "__filename" },
};

/**
 * Builds `entry` as a bundle beside `outfile`, which starts it. The libraries that match `large` each get a file of
 * their own in vendor/, which is read only when a dynamic import reaches code that needs it.
 */
export async function buildProgram(entry: string, outfile: string, large: RegExp): Promise<void> {
  const folder = dirname(outfile);
  const vendored = new Map<string, string>();
  const vendor: Plugin = {
    name: "vendor",
    setup({ onResolve }) {
      onResolve({ filter: large }, ({ path, resolveDir }) => {
        const name = path.replace(/^[@./]+|\.ts$/g, "").replaceAll("/", "-");
        vendored.set(name, path.startsWith(".") ? join(resolveDir, path) : path);
        return { path: `./vendor/${name}.js`, external: true };
      });
    },
  };
  await build({ ...script, entryPoints: [entry], outfile: join(folder, "bundle.js"), plugins: [vendor] });
  await build({ ...script, entryPoints: Object.fromEntries(vendored), outdir: join(folder, "vendor") });
  await build({ ...script, entryPoints: ["runtime/boot.ts"], outfile, banner: { js: "#!/usr/bin/env node" } });
  await writeFile(join(folder, "package.json"), '{ "type": "commonjs" }\n');
  await execa(process.execPath, [outfile, "--compile"]);
}
