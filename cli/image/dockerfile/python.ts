import { DEFAULT_NODE, DEFAULT_PYTHON } from "../base/select.ts";
import { calls } from "../implied-packages.ts";
import type { ImagePlan } from "../plan.ts";
import { COMPILE_SERVER, NODE, RUNTIME, stripLibraries } from "./layout.ts";
import type { LanguageSteps } from "./render.ts";
import { aptInstall, run } from "./syntax.ts";

const UV_IMAGE = "ghcr.io/astral-sh/uv:0.9";
const VENV = "/opt/cog/venv";
const pythonPath = (name: string) => `"$(python -c 'import sysconfig; print(sysconfig.get_path("${name}"))')"`;

export const pythonSteps: LanguageSteps = {
  interpreter(plan) {
    const settings = "ENV PIP_ROOT_USER_ACTION=ignore PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_BREAK_SYSTEM_PACKAGES=1";
    return [`${settings} UV_SYSTEM_PYTHON=true PYTHONUNBUFFERED=1`, ...providePython(plan)];
  },

  dependencies({ install, flags, project, base }) {
    const steps: string[] = [];
    // Cog's images have uv, and some `build.run` steps count on it.
    if (base.kind !== "cuda" && project.config.build.run.some(({ command }) => calls(command, "uv"))) {
      // Told nothing, uv would pass over a Python that is a virtual environment.
      const settings = `printf '[pip]\\npython = "%s"\\n' "$(command -v python)" > /etc/uv/uv.toml`;
      steps.push(run("python -m pip install --no-cache-dir uv", "mkdir -p /etc/uv", settings));
    }
    if (!install) return steps;
    const strip = flags.strip ? [stripLibraries(pythonPath("platlib"))] : [];
    return [...steps, "COPY dependencies /opt/cog/dependencies", run("cd /opt/cog/dependencies", install, ...strip)];
  },

  runtime({ project, flags }) {
    const node = project.config.build.node_version ?? DEFAULT_NODE;
    // Slim images ship the standard library without bytecode, which a read-only container would compile at each start.
    const libraries = flags.precompile ? [`(python -m compileall -qq -j 0 ${pythonPath("stdlib")} || true)`] : [];
    return [
      `COPY --from=node:${node}-slim /usr/local/bin/node ${NODE}`,
      `COPY runtime ${RUNTIME}`,
      `ENV PYTHONPATH=${RUNTIME}/python\${PYTHONPATH:+:$PYTHONPATH}`,
      run(
        `python -m compileall -q ${RUNTIME}/python`,
        "python -c 'import cog._worker.main'",
        COMPILE_SERVER,
        ...libraries,
      ),
    ];
  },

  compile: ({ flags }) => (flags.precompile ? [run("(python -m compileall -qq -j 0 /src || true)")] : []),
};

function providePython({ base, project }: ImagePlan): string[] {
  if (base.kind === "slim") return [];
  if (base.kind === "cuda") {
    const version = project.config.build.python_version ?? DEFAULT_PYTHON;
    return [
      `COPY --from=${UV_IMAGE} /uv /usr/local/bin/uv`,
      run(`UV_PYTHON_INSTALL_DIR=/opt/cog/python uv venv --no-cache --seed --python ${version} ${VENV}`),
      // With UV_SYSTEM_PYTHON, uv would pass over the environment.
      `ENV PATH=${VENV}/bin:$PATH VIRTUAL_ENV=${VENV} UV_SYSTEM_PYTHON=false`,
    ];
  }
  // The base's own Python if it has pip; else an environment on top of its python3, or of the distribution's.
  const script = [
    "if ! python -m pip --version 2>/dev/null; then",
    `  python3 -c 'import ensurepip' 2>/dev/null || (${aptInstall(["python3-venv"]).join(" && ")});`,
    `  python3 -m venv --system-site-packages ${VENV};`,
    "fi",
  ];
  return [`RUN ${script.join(" \\\n  ")}`, `ENV PATH=${VENV}/bin:$PATH`];
}
