import { once } from "node:events";
import { type AddressInfo, createServer, isIPv6 } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { execa } from "execa";
import type { Project } from "../config/config.ts";
import { UserError } from "../errors.ts";
import { buildDevelopmentImage } from "../image/build.ts";
import type { BuildFlags } from "../image/build-flags.ts";
import { LABELS } from "../image/labels.ts";
import { patientFetch } from "../model/http.ts";
import type { RunningServer, ServerOptions } from "../running-server.ts";
import { interruptible } from "./cleanup.ts";
import { type Container, chooseGpus, createContainer } from "./container.ts";
import { call, type Engine, findEngine, type ImageInfo } from "./engine.ts";
import { mountProject } from "./project-mount.ts";
import { pullIfAbsent } from "./registry.ts";

export type { BuildFlags };
export type ContainerSource = { project: Project; build: BuildFlags } | { image: string };

/** Starts a model's server in a container, and resolves once it answers or has exited. */
export function startContainer(
  source: ContainerSource,
  options: ServerOptions & { gpus?: string },
): Promise<RunningServer> {
  return interruptible(async (signal) => {
    const engine = await findEngine();
    // Checked first so that a taken port fails before a slow build, and chosen after it so that it is still free.
    await freeAddress(options);
    const image =
      "image" in source
        ? await modelImage(engine, source.image, signal)
        : await buildDevelopmentImage(engine, source.project, source.build, signal);
    const wanted = Boolean(JSON.parse(image.Config.Labels?.[LABELS.config] ?? "{}").build?.gpu);
    const gpus = await chooseGpus(engine, image.Id, { asked: options.gpus, wanted });

    const { address, port } = await freeAddress(options);
    const network = process.env.COG_RUN_NETWORK;
    const shared = network === "host";
    const mount = "project" in source ? await mountProject(engine, source.project) : undefined;
    let container: Container | undefined;
    const remove = async () => {
      await container?.remove();
      await mount?.release();
    };
    try {
      const mode = options.mode === "train" ? ["--x-mode", "train"] : [];
      container = await createContainer(engine, {
        image: image.Id,
        command: [...(image.Config.Cmd ?? []), ...(shared ? ["--host", address] : []), ...mode, ...options.args],
        flags: [...(mount?.flags ?? []), ...(shared ? [] : ["--publish", `${bracketed(address)}:${port}:5000`])],
        env: { LOG_FORMAT: "console", ...options.env, PORT: shared ? String(port) : "5000" },
        network,
        gpus,
      });
      await call(engine, ["start", container.name]);
      const reachable = { "0.0.0.0": "127.0.0.1", "::": "::1" }[address] ?? address;
      const server = follow(engine, container.name, `http://${bracketed(reachable)}:${port}`, remove);
      await untilAnswering(server, signal);
      return server;
    } catch (error) {
      await remove();
      throw error;
    }
  });
}

/** The text of an image's OpenAPI document, unless it was built without one. An absent image is pulled. */
export function imageSchema(image: string): Promise<string | undefined> {
  return interruptible(async (signal) => {
    const info = await modelImage(await findEngine(), image, signal);
    return info.Config.Labels?.[LABELS.schema] || undefined;
  });
}

async function modelImage(engine: Engine, image: string, signal: AbortSignal): Promise<ImageInfo> {
  const info = await pullIfAbsent(engine, image, signal);
  if (info.Config.Labels?.[LABELS.config]) return info;
  throw new UserError(`${image} is not a model's image: it has no ${LABELS.config} label.`, {
    fix: "Name an image that `cog build` made.",
  });
}

function follow(engine: Engine, name: string, url: string, remove: () => Promise<void>): RunningServer {
  // Detached, so that the model's last words are still shown after Ctrl-C. It ends when the container does.
  const logs = execa(engine.command, ["logs", "--follow", name], {
    stdio: ["ignore", 2, 2],
    detached: true,
    reject: false,
  });
  const exited = call(engine, ["wait", name])
    .then(Number, () => 137)
    .finally(() => logs.then(remove));
  return {
    url,
    exited,
    async stop({ force = false } = {}) {
      // SIGINT drains the server even with --await-explicit-shutdown. It fails only if the container has gone.
      await (force ? remove() : call(engine, ["kill", "--signal", "INT", name]).catch(remove));
      await exited;
    },
  };
}

/** The engine accepts connections on a published port before the server does, so only an HTTP reply counts. */
async function untilAnswering({ url, exited }: RunningServer, signal: AbortSignal): Promise<void> {
  let running = true;
  void exited.then(() => {
    running = false;
  });
  while (running) {
    // Node 20's own fetch never settles if its first connection is closed at once, as the engine closes these.
    const reply = await patientFetch(`${url}/health-check`, { headers: {}, signal }).catch(() => undefined);
    if (reply) return reply.body?.cancel();
    await delay(25, undefined, { signal });
  }
}

/** Resolves a host name and port 0, which the engine cannot do on every network. */
async function freeAddress({ host, port }: ServerOptions): Promise<AddressInfo> {
  const probe = createServer().listen(port, host);
  try {
    await once(probe, "listening");
    return probe.address() as AddressInfo;
  } catch (cause) {
    const taken = (cause as NodeJS.ErrnoException).code === "EADDRINUSE";
    const message = taken ? `Port ${port} is already in use.` : `Cannot listen on ${host}: ${(cause as Error).message}`;
    throw new UserError(message, { fix: "Choose another with -p or --host.", cause });
  } finally {
    probe.close();
  }
}

function bracketed(address: string): string {
  return isIPv6(address) ? `[${address}]` : address;
}
