import { UserError } from "../errors.ts";
import { call, type Engine, findEngine, type ImageInfo, inspectImage } from "./engine.ts";
import { withProgress } from "./progress.ts";

/** The registry that an image's name points at, or undefined for Docker Hub. */
export function registryOf(image: string): string | undefined {
  return /^(localhost|[^/]*[.:][^/]*)\//.exec(image)?.[1];
}

export async function pullIfAbsent(engine: Engine, image: string, signal: AbortSignal): Promise<ImageInfo> {
  const present = await inspectImage(engine, image);
  if (present) return present;
  await withProgress(engine, ["pull", "--", image], { signal });
  const pulled = await inspectImage(engine, image);
  if (pulled) return pulled;
  throw new UserError(`The image ${image} is not on this machine, and could not be pulled.`, {
    fix: "Check its name, build it with `cog build -t NAME`, or run `cog login` if it is private.",
  });
}

export async function push(engine: Engine, image: string, signal: AbortSignal): Promise<void> {
  const { failed, tail } = await withProgress(engine, ["push", image], { signal });
  if (!failed) return;
  const registry = registryOf(image) ?? "docker.io";
  throw new UserError(`${image} was built, but could not be pushed.`, {
    fix: /denied|unauthorized|authentication|no basic auth/i.test(tail)
      ? `Run \`cog login ${registry}\`, and check that the account may write to this repository.`
      : `Check that ${registry} can be reached and that the repository exists, then push again.`,
  });
}

/** Whether a registry has `host/repository:tag`. One that cannot be reached has nothing. */
export async function isPublished(image: string): Promise<boolean> {
  const [, host = "", repository, tag] = /^([^/]+)\/(.+):([^:]+)$/.exec(image) ?? [];
  // As Docker does, take a registry on loopback to have no certificate.
  const scheme = /^(localhost|127(\.\d+){3}|\[::1\])(:|$)/.test(host) ? "http" : "https";
  const accept = [
    "application/vnd.oci.image.index.v1+json",
    "application/vnd.oci.image.manifest.v1+json",
    "application/vnd.docker.distribution.manifest.list.v2+json",
    "application/vnd.docker.distribution.manifest.v2+json",
  ].join(", ");
  try {
    const url = `${scheme}://${host}/v2/${repository}/manifests/${tag}`;
    const reply = await fetch(url, { method: "HEAD", headers: { accept }, signal: AbortSignal.timeout(10_000) });
    if (reply.status !== 401) return reply.ok;
    // The engine holds the credentials, and knows how to trade them for a token.
    await call(await findEngine(), ["manifest", "inspect", ...(scheme === "http" ? ["--insecure"] : []), image]);
    return true;
  } catch {
    return false;
  }
}
