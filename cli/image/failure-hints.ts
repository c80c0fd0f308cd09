import { BY_COMMAND } from "./implied-packages.ts";

/** The apt package that holds a library or a header, by the start of the file's name. */
const BY_FILE: Record<string, string> = {
  "libGL.so": "libgl1",
  "libEGL.so": "libegl1",
  "libglib-2.0.so": "libglib2.0-0",
  "libgthread-2.0.so": "libglib2.0-0",
  "libgomp.so": "libgomp1",
  "libsndfile.so": "libsndfile1",
  "libSM.so": "libsm6",
  "libX11.so": "libx11-6",
  "libxcb.so": "libxcb1",
  "libXext.so": "libxext6",
  "libXrender.so": "libxrender1",
  "libcairo.so": "libcairo2",
  "libfontconfig.so": "libfontconfig1",
  "libatomic.so": "libatomic1",
  libavcodec: "libavcodec-dev",
  "cairo.h": "libcairo2-dev",
  "openssl/": "libssl-dev",
  "ffi.h": "libffi-dev",
  "zlib.h": "zlib1g-dev",
  "Python.h": "python3-dev",
};

const MISSING_FILE = /([\w./+-]+)(?:: cannot open shared object file|(?<=\.h): No such file)/g;
const MISSING_COMMAND = [
  /([\w+-]+): (?:command )?not found/g,
  /(?:No such file or directory: |[Cc]ommand |find command )'(?:[\w/-]+[/-])?([\w+]+)'/g,
  /spawn ([\w+-]+) ENOENT/g,
];

const HINTS: [RegExp, string][] = [
  [
    /CERTIFICATE_VERIFY_FAILED|SELF_SIGNED_CERT|UNABLE_TO_(GET_ISSUER|VERIFY)/,
    "If a proxy signs your traffic, set COG_CA_CERT to its certificate.",
  ],
  [
    /Temporary failure (resolving|in name resolution)|EAI_AGAIN/,
    "The build cannot reach the network. If this machine can, set COG_BUILD_NETWORK=host.",
  ],
  [/Unable to locate package (\S+)/, 'There is no apt package $1. Correct it in "build.system_packages".'],
  [
    /Package '([^']+)' has no installation candidate/,
    'This base no longer has the apt package $1. Put its successor in "build.system_packages".',
  ],
  [
    /No matching distribution found for (\S+)/,
    'No release of $1 fits this Python and platform. Check its name and version, and "python_version".',
  ],
  [
    /npm ci.*can only install|ERR_PNPM_OUTDATED_LOCKFILE|lockfile needs to be updated/,
    "The lock file is out of date. Run your package manager's install, then build again.",
  ],
  [
    /(pull access denied|manifest unknown|manifest for \S+ not found|failed to resolve source metadata)/,
    'A base image could not be pulled. Check the network, and "python_version", "node_version" or "base_image".',
  ],
  [
    /exec format error/,
    "This machine cannot run that platform. Install QEMU's binfmt support, or leave --platform out.",
  ],
  [/no space left on device/i, "The engine's disk is full. `docker system df` shows what takes the room."],
  [
    /No module named '([\w-]+)/,
    'Add the package that provides $1 to the file that "build.python_requirements" names, or check .dockerignore.',
  ],
  [/Cannot find package 'cog'/, 'Import from "cogwheel", which needs no install.'],
  [/Cannot find package '([^']+)'/, 'Add $1 to "dependencies" in package.json. Images leave out "devDependencies".'],
];

/** What to change, going by the end of the output of a failed build or import. */
export function explainFailure(output: string): string | undefined {
  const apt = missingPackage(output);
  if (apt) return `Add ${apt} to "build.system_packages" in cog.yaml.`;
  for (const [pattern, hint] of HINTS) {
    const match = pattern.exec(output);
    if (match) return hint.replace("$1", () => match[1] ?? "");
  }
  return undefined;
}

function missingPackage(output: string): string | undefined {
  // Very long words, such as encoded data, hold no name and would make the search slow.
  const text = output.replace(/\S{200,}/g, "");
  // The last complaint is the likeliest cause.
  const names = (pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1] ?? "").reverse();
  for (const file of names(MISSING_FILE)) {
    const known = Object.entries(BY_FILE).find(([start]) => file.startsWith(start));
    if (known) return known[1];
    if (/\.so/.test(file) && !/^libcu|^libnv/.test(file)) return `the apt package that holds ${file}`;
  }
  const command = MISSING_COMMAND.flatMap(names).find((name) => Object.hasOwn(BY_COMMAND, name));
  return command && BY_COMMAND[command];
}
