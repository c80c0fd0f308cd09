import { declaredEnv } from "../../config/runtime-env.ts";
import type { ImagePlan } from "../plan.ts";
import { CA_BUNDLE, SCHEMA_FILE, SERVER } from "./layout.ts";
import { pythonSteps } from "./python.ts";
import { aptInstall, env, run, userStep } from "./syntax.ts";
import { typescriptSteps } from "./typescript.ts";

type Step = (plan: ImagePlan) => string[];

/** The steps that differ by language. */
export interface LanguageSteps {
  interpreter: Step;
  dependencies: Step;
  runtime: Step;
  /** Runs once the source is in place. */
  compile: Step;
}

/** One text for every builder: it has no `# syntax` line, heredoc or cache mount, which the classic one lacks. */
export function renderDockerfile(plan: ImagePlan): string {
  const language = plan.project.language === "python" ? pythonSteps : typescriptSteps;
  // What changes most often comes last, so that editing the model reinstalls nothing.
  const steps =
    plan.base.kind === "dockerfile"
      ? [base, certificates, tini, language.interpreter, language.runtime, source, server]
      : [
          base,
          certificates,
          tini,
          environment,
          systemPackages,
          language.interpreter,
          language.dependencies,
          language.runtime,
          userSteps,
          source,
          ...(plan.source ? [language.compile] : []),
          server,
        ];
  const sections = steps.map((step) => step(plan).join("\n")).filter(Boolean);
  return `${sections.join("\n\n")}\n`;
}

const base: Step = ({ base, files, project }) => [
  `FROM ${base.image}${files["dependencies/.npmrc"] ? " AS system" : ""}`,
  ...(base.kind === "custom" || base.kind === "dockerfile" ? ["USER root"] : []),
  "ENV DEBIAN_FRONTEND=noninteractive NVIDIA_DRIVER_CAPABILITIES=all",
  ...(project.config.build.gpu
    ? // biome-ignore lint/suspicious/noTemplateCurlyInString: the builder expands it
      ["ENV LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}/usr/local/nvidia/lib:/usr/local/nvidia/lib64"]
    : []),
];

const certificates: Step = ({ files }) => {
  if (!files["ca.crt"]) return [];
  // In this folder, it survives the bundle being rebuilt by apt.
  const own = "/usr/local/share/ca-certificates/cog.crt";
  return [
    `COPY ca.crt ${own}`,
    run("mkdir -p /etc/ssl/certs", `cat ${own} >> ${CA_BUNDLE}`),
    `ENV SSL_CERT_FILE=${CA_BUNDLE} REQUESTS_CA_BUNDLE=${CA_BUNDLE} PIP_CERT=${CA_BUNDLE} NODE_EXTRA_CA_CERTS=${own}`,
  ];
};

const tini: Step = () => {
  // Node needs the two libraries, and not every base has them.
  const install = aptInstall(["tini", "ca-certificates", "libstdc++6", "libatomic1"]);
  return [`${run(`test -x /sbin/tini || (${install.shift()}`, ...install, "ln -s /usr/bin/tini /sbin/tini")})`];
};

const environment: Step = ({ project }) => env(declaredEnv(project));

const systemPackages: Step = (plan) =>
  plan.systemPackages.length > 0 ? [run(...aptInstall(plan.systemPackages))] : [];

const userSteps: Step = ({ project }) => project.config.build.run.map(userStep);

const source: Step = (plan) => [
  "WORKDIR /src",
  ...plan.weights.map((_, layer) => `COPY weights/${layer} /src`),
  ...(plan.source ? ["COPY source /src"] : []),
];

const server: Step = (plan) => {
  const declared = plan.base.kind === "dockerfile" ? {} : declaredEnv(plan.project);
  const settings = Object.entries(plan.env).filter(([name]) => !Object.hasOwn(declared, name));
  return [
    ...(plan.files["openapi_schema.json"]
      ? [`COPY openapi_schema.json ${SCHEMA_FILE}`, `ENV COG_OPENAPI_SCHEMA=${SCHEMA_FILE}`]
      : []),
    ...env(Object.fromEntries(settings)),
    "EXPOSE 5000",
    'ENTRYPOINT ["/sbin/tini", "--"]',
    `CMD ${JSON.stringify(SERVER)}`,
  ];
};
