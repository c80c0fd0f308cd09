import { UserError } from "../errors.ts";
import { serve } from "./serve.ts";

type WorkerFlags = Omit<Parameters<typeof serve>[1], "port"> & {
  queue: string;
  redis?: string;
  consumer?: string;
  logQueue?: string;
  modelId?: string;
  port?: string;
};

/** `cog serve`, with the front door of Cog's queue protocol open. */
export async function worker(image: string | undefined, flags: WorkerFlags): Promise<void> {
  const { queue, consumer, logQueue, modelId, port = "0" } = flags;
  if (!queue.trim()) throw new UserError("--queue is empty.", { fix: "Name the stream that requests are added to." });
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new UserError(`--port ${port} is not a port.`, { fix: "Give a whole number from 0 to 65535." });
  }
  const local = flags.local || /^(1|true|yes|on)$/i.test(process.env.COG_LOCAL ?? "");
  const settings = {
    COG_REDIS_QUEUE: queue,
    COG_REDIS_QUEUE_URL: redisUrl(flags, Boolean(image) || !local),
    COG_REDIS_CONSUMER: consumer,
    COG_REDIS_LOG_QUEUE: logQueue,
    COG_REDIS_MODEL_ID: modelId,
  };
  const env = Object.entries(settings).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  await serve(image, { ...flags, port: Number(port), playground: false, env: [...env, ...(flags.env ?? [])] });
}

function redisUrl({ redis }: WorkerFlags, inContainer: boolean): string {
  const given = redis ?? (process.env.COG_REDIS_QUEUE_URL || process.env.COG_REDIS_URL || "redis://127.0.0.1:6379");
  const text = given.includes("://") ? given : `redis://${given}`;
  // The URL is not shown, since it may hold a password.
  if (!/^rediss?:/.test(text) || !URL.canParse(text)) {
    throw new UserError("The queue's Redis URL is not valid.", {
      fix: "Write redis://host:6379, or rediss://:password@host:6379 with the password percent-encoded.",
    });
  }
  const url = new URL(text);
  // In a container, loopback is the container itself.
  if (inContainer && ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname)) url.hostname = "host.docker.internal";
  return url.href;
}
