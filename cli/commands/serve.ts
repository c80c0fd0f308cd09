import { once } from "node:events";
import { note, warn } from "../config/notices.ts";
import { interruptible } from "../engine/cleanup.ts";
import { Interrupted, UserError } from "../errors.ts";
import { patientFetch } from "../model/http.ts";
import { Readiness } from "../model/readiness.ts";
import { ambientSettings, parseEnvFlags } from "../model/server-env.ts";
import { whileRunning } from "../model/server-life.ts";
import { findTarget, type StartFlags } from "../model/target.ts";

/** Each is both a flag of ours and, under the same name, one of the server's. */
const PASSED_ON = [
  "uploadUrl",
  "workers",
  "queueSize",
  "queueTimeout",
  "predictTimeout",
  "cancelGrace",
  "maxAttempts",
] as const;

interface ServeFlags extends StartFlags, Partial<Record<(typeof PASSED_ON)[number], string | number>> {
  host: string;
  port: number;
  watch?: boolean;
  playground?: boolean;
  playgroundPort?: string;
}

export async function serve(image: string | undefined, flags: ServeFlags): Promise<void> {
  if (image && flags.watch) {
    throw new UserError("--watch follows a project's source, and an image's never changes.", {
      fix: "Run `cog serve --watch` in the project's folder.",
    });
  }
  if (flags.playgroundPort) warn("--playground-port has no effect: the playground is on the server's own port.");
  const env: Record<string, string> = {
    LOG_FORMAT: "console",
    ...(process.env.COG_DEBUG && { COG_LOG_LEVEL: "debug" }),
    ...ambientSettings(),
    ...parseEnvFlags(flags.env),
    ...(flags.playground !== undefined && { COG_PLAYGROUND: String(flags.playground) }),
  };
  const args = PASSED_ON.flatMap((name) =>
    flags[name] === undefined ? [] : [`--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`, String(flags[name])],
  );
  if (flags.watch) args.push("--watch");
  const target = await findTarget(image, flags);

  await interruptible(async (interrupt) => {
    const { host, port } = flags;
    const server = await target.start({ host, port, mode: target.method, args, env }, interrupt);
    interrupt.addEventListener("abort", () => note("Finishing running predictions. Ctrl-C again stops at once."));
    try {
      await whileRunning(server, interrupt, async (signal) => {
        await announce(server.url, signal, flags.watch);
        if (!signal.aborted) await once(signal, "abort");
      });
    } catch (error) {
      // For a server, being told to stop is the normal end.
      if (!(error instanceof Interrupted)) throw error;
    }
    if (!interrupt.aborted) process.exitCode = await server.exited;
  });
}

async function announce(url: string, signal: AbortSignal, watching = false): Promise<void> {
  const readiness = new Readiness({ url, fetch: patientFetch }, { signal, ours: true });
  await readiness.listening();
  note(`Serving at ${url}`);
  // Whether there is a playground may be settled anywhere, an image's own environment included.
  const page = await patientFetch(`${url}/playground`, { method: "HEAD", signal });
  await page.body?.cancel();
  if (page.status !== 404) note(`Playground: ${url}/playground`);
  try {
    await readiness.ready();
    note(watching ? "Ready, and watching for changes." : "Ready.");
  } catch (error) {
    if (!watching || signal.aborted) throw error;
    note("The model's setup failed. It will be tried again when its source changes.");
  }
}
