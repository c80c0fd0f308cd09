// Becomes server.js, and the command's main.js. It runs the bundle beside it from V8's code cache, which saves a third
// of the time to start. `--compile` writes the cache for this version of Node; without one, the bundle runs as it is.
import { readFileSync, writeFileSync } from "node:fs";
import { Script } from "node:vm";

const filename = `${__dirname}/bundle.js`;
const cacheFile = `${__dirname}/bundle-${process.version}-${process.arch}.cache`;
const source = `(function (require, __filename, __dirname) {${readFileSync(filename, "utf8")}\n})`;

function readCache(): Buffer | undefined {
  try {
    return readFileSync(cacheFile);
  } catch {
    return undefined;
  }
}

async function writeCache(): Promise<void> {
  const { setFlagsFromString } = await import("node:v8");
  // Every function is compiled, and the flag put back, since V8 takes a cache only under the flags that made it.
  setFlagsFromString("--no-lazy");
  const script = new Script(source, { filename });
  setFlagsFromString("--lazy");
  writeFileSync(cacheFile, script.createCachedData());
}

if (process.argv[2] === "--compile") void writeCache();
else new Script(source, { filename, cachedData: readCache() }).runInThisContext()(require, filename, __dirname);
