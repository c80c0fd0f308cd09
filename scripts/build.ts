// Bundles the command, the runtime and the SDK into dist/, which then needs nothing but Node.
import { cp, rm, writeFile } from "node:fs/promises";
import { type BuildOptions, build } from "esbuild";
import { execa } from "execa";
import { buildProgram, shared } from "./program.ts";

const modules: BuildOptions = { ...shared, format: "esm" };
// Bundled CommonJS libraries expect this. The alias keeps clear of names that the bundle imports itself.
const requireShim = `import { createRequire as __createRequire } from "node:module";
const require = __createRequire(import.meta.url);`;

await rm("dist", { recursive: true, force: true });
await Promise.all([
  buildProgram("cli/main.ts", "dist/cli/main.js", /^(ajv|csv-parse\/sync|execa|smol-toml|yaml)$/),
  buildProgram(
    "runtime/main.ts",
    "dist/runtime/server.js",
    /^(chokidar|ioredis|node-sqlite3-wasm|\.\/opentelemetry\.ts)$/,
  ),
  build({
    ...modules,
    entryPoints: { main: "runtime/worker/main.ts", hooks: "runtime/worker/hooks.ts", sdk: "sdk/index.ts" },
    outdir: "dist/runtime/worker",
    splitting: true,
    chunkNames: "chunks/[name]-[hash]",
    banner: { js: requireShim },
  }),
  build({
    ...shared,
    format: "cjs",
    entryPoints: ["runtime/worker/loading/compiler.ts"],
    outfile: "dist/runtime/worker/compiler.cjs",
  }),
  build({ ...modules, entryPoints: ["sdk/index.ts"], outdir: "dist/sdk" }),
  build({ ...modules, entryPoints: ["sdk/client/index.ts"], outdir: "dist/sdk/client", platform: "neutral" }),
  build({
    ...modules,
    entryPoints: ["main.ts", "style.css", "index.html", "icon.svg"].map((name) => `runtime/playground/page/${name}`),
    outdir: "dist/runtime/playground",
    loader: { ".html": "copy", ".svg": "copy" },
    platform: "browser",
    target: "es2022",
    minify: true,
  }),
  cp("sdk/python", "dist/runtime/python", {
    recursive: true,
    filter: (path) => !/__pycache__|\/\.\w+_cache/.test(path),
  }),
  execa("tsc", ["-p", "sdk/tsconfig.build.json"], { preferLocal: true, stdio: "inherit" }),
]);
// The SQLite driver looks for this beside its own code.
await cp("node_modules/node-sqlite3-wasm/dist/node-sqlite3-wasm.wasm", "dist/runtime/vendor/node-sqlite3-wasm.wasm");
await writeFile("dist/runtime/worker/package.json", '{ "type": "module" }\n');
