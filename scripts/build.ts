// Bundles the command, the runtime and the SDK into dist/, which then needs nothing but Node.
import { cp, rm, writeFile } from "node:fs/promises";
import { type BuildOptions, build } from "esbuild";
import { execa } from "execa";

// Bundled CommonJS libraries expect these. The aliases keep clear of names that the bundle imports itself.
const commonJsGlobals = `import { createRequire as __createRequire } from "node:module";
const require = __createRequire(import.meta.url), __dirname = import.meta.dirname;`;

const shared: BuildOptions = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20.19",
  logLevel: "warning",
};
// Splitting turns each dynamic import into a file that is read only when its feature is used.
const program: BuildOptions = {
  ...shared,
  splitting: true,
  chunkNames: "chunks/[name]-[hash]",
  banner: { js: commonJsGlobals },
};

await rm("dist", { recursive: true, force: true });
await Promise.all([
  build({ ...program, entryPoints: { main: "cli/main.ts" }, outdir: "dist/cli" }),
  build({ ...program, entryPoints: { server: "runtime/main.ts" }, outdir: "dist/runtime" }),
  build({
    ...program,
    entryPoints: { main: "runtime/worker/main.ts", hooks: "runtime/worker/hooks.ts", sdk: "sdk/index.ts" },
    outdir: "dist/runtime/worker",
  }),
  build({ ...shared, entryPoints: ["sdk/index.ts"], outdir: "dist/sdk" }),
  build({ ...shared, entryPoints: ["sdk/client/index.ts"], outdir: "dist/sdk/client", platform: "neutral" }),
  build({
    ...shared,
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
await cp("node_modules/node-sqlite3-wasm/dist/node-sqlite3-wasm.wasm", "dist/runtime/chunks/node-sqlite3-wasm.wasm");
// dist/runtime is copied into images by itself.
await writeFile("dist/runtime/package.json", '{ "type": "module" }\n');
