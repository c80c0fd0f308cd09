import { DEFAULT_NODE } from "../base/select.ts";
import { COMPILE_SERVER, NODE, RUNTIME, stripLibraries } from "./layout.ts";
import type { LanguageSteps } from "./render.ts";
import { run } from "./syntax.ts";

export const typescriptSteps: LanguageSteps = {
  interpreter({ base, project }) {
    if (base.kind === "slim") return ["WORKDIR /src"];
    const version = project.config.build.node_version;
    // A base that the user chose keeps its own Node, unless cog.yaml names a version.
    const path = version || base.kind === "cuda" ? "/opt/cog/node/bin:$PATH" : "$PATH:/opt/cog/node/bin";
    return [
      `COPY --from=node:${version ?? DEFAULT_NODE}-slim /usr/local /opt/cog/node`,
      `ENV PATH=${path}`,
      "WORKDIR /src",
    ];
  },

  dependencies({ install, files, flags }) {
    if (!install) return [];
    const strip = flags.strip ? [stripLibraries("node_modules")] : [];
    const steps = [
      "COPY dependencies /src",
      run("export npm_config_cache=/tmp/npm", install, "rm -rf /tmp/npm .npmrc", ...strip),
    ];
    if (!files["dependencies/.npmrc"]) return steps;
    // An .npmrc may hold a token, so the layer that has it belongs to a stage that is not part of the image.
    return ["FROM system AS install", ...steps, "FROM system", "COPY --from=install /src /src"];
  },

  runtime: () => [
    run("mkdir -p /opt/cog/bin", `ln -sf "$(command -v node)" ${NODE}`),
    `COPY runtime ${RUNTIME}`,
    run(COMPILE_SERVER),
  ],

  compile({ project }) {
    const references = [project.config.predict, project.config.train].filter((reference) => reference !== undefined);
    return [`RUN ${JSON.stringify([NODE, `${RUNTIME}/worker/main.js`, "--compile", ...references])}`];
  },
};
