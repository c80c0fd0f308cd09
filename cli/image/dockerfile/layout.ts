// Where things are in an image.

export const NODE = "/opt/cog/bin/node";
export const RUNTIME = "/opt/cog/runtime";
export const SERVER = [NODE, `${RUNTIME}/server.js`];
/** Writes the server's code cache for the image's own Node. */
export const COMPILE_SERVER = `${SERVER.join(" ")} --compile`;
export const SCHEMA_FILE = "/opt/cog/openapi_schema.json";
export const CA_BUNDLE = "/etc/ssl/certs/ca-certificates.crt";

/** For `--strip`. Failures are ignored: not every `.so` is a library that binutils can read. */
export function stripLibraries(folder: string): string {
  return `(find ${folder} -type f \\( -name '*.so' -o -name '*.node' \\) -exec strip --strip-debug {} + || true)`;
}
