import { existsSync } from "node:fs";
import { warn } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import type { BuildFlags } from "../image/build-flags.ts";
import { explainFailure } from "../image/failure-hints.ts";
import type { Engine } from "./engine.ts";
import { withProgress } from "./progress.ts";

export interface BuildRequest {
  dockerfile: string;
  context: string;
  tag: string;
  labels?: Record<string, string>;
  flags: BuildFlags;
  signal: AbortSignal;
}

/** Runs one `build` of the engine. */
export async function runBuild(engine: Engine, request: BuildRequest): Promise<void> {
  const { flags, signal } = request;
  const progress = flags.progress ?? process.env.BUILDKIT_PROGRESS;
  const { failed, tail } = await withProgress(engine, buildArguments(engine, request), {
    signal,
    show: progress === "quiet" ? "failure" : progress === "tty" && process.stderr.isTTY ? "terminal" : "plain",
    env: {
      DOCKER_BUILDKIT: engine.builder === "classic" ? "0" : "1",
      BUILDKIT_PROGRESS: "auto",
      DOCKER_CLI_HINTS: "false",
    },
  });
  if (failed)
    throw new UserError("The build failed.", { fix: explainFailure(tail) ?? "The step that failed is above." });
}

function buildArguments({ builder }: Engine, { dockerfile, context, tag, labels = {}, flags }: BuildRequest): string[] {
  const args = ["build", "--file", dockerfile, "--tag", tag];
  const network = process.env.COG_BUILD_NETWORK;
  if (network) args.push("--network", network);
  if (flags.platform) args.push("--platform", flags.platform);
  if (flags.cache === false) args.push("--no-cache");
  if (builder === "classic") args.push("--force-rm");
  else for (const secret of flags.secret ?? []) args.push("--secret", secret);
  if (builder === "podman") args.push("--layers", "--format", "docker");
  if (flags.timestamp && builder === "podman") args.push("--timestamp", flags.timestamp);
  if (flags.timestamp && builder === "buildx") {
    args.push("--build-arg", `SOURCE_DATE_EPOCH=${flags.timestamp}`, "--output", "type=docker,rewrite-timestamp=true");
  }
  for (const [name, value] of Object.entries(labels)) args.push("--label", `${name}=${value}`);
  return [...args, context];
}

/** Refuses, before any slow step, what this builder cannot do. `mounts` are the ids of the secrets that steps use. */
export function checkBuilder({ builder }: Engine, flags: BuildFlags, mounts: string[]): void {
  if (builder === "classic" && mounts.length > 0) {
    throw new UserError("Secret mounts need BuildKit, and this Docker has only its classic builder.", {
      fix: "Install Docker's buildx plugin and unset DOCKER_BUILDKIT, or use Podman.",
    });
  }
  if (builder === "classic" && flags.secret?.length) warn("--secret has no effect with Docker's classic builder.");
  if (flags.timestamp && (builder === "classic" || builder === "buildkit")) {
    warn("--timestamp has no effect: it needs Docker's buildx plugin, or Podman.");
  }

  const field = (secret: string, name: string) => new RegExp(`(?:^|,)(?:${name})=([^,]+)`).exec(secret)?.[1];
  const secrets = flags.secret ?? [];
  for (const secret of secrets) {
    const file = field(secret, "src|source");
    if (!field(secret, "id")) throw new UserError("A --secret has no id.", { fix: "Write --secret id=NAME,src=FILE." });
    if (file && field(secret, "type") !== "env" && !existsSync(file)) {
      throw new UserError(`The secret file ${file} does not exist.`, { fix: "Correct the path after src=." });
    }
  }
  // Only a warning: the step may be cached, or may manage without.
  for (const id of new Set(mounts)) {
    if (secrets.some((secret) => field(secret, "id") === id)) continue;
    warn(`A step mounts the secret "${id}", which was not given. Pass --secret id=${id},src=FILE.`);
  }
}
