import { UserError } from "../errors.ts";
import { isLocal } from "../model/target.ts";
import { serve } from "./serve.ts";

type WorkerFlags = Parameters<typeof serve>[1] & {
  queue: string;
  redis?: string;
  consumer?: string;
  logQueue?: string;
  modelId?: string;
};

/** `cog serve`, with the front door of Cog's queue protocol open. */
export async function worker(image: string | undefined, flags: WorkerFlags): Promise<void> {
  const { queue, consumer, logQueue, modelId } = flags;
  if (!queue.trim()) throw new UserError("--queue is empty.", { fix: "Name the stream that requests are added to." });
  const settings = {
    COG_REDIS_QUEUE: queue,
    COG_REDIS_QUEUE_URL: redisUrl(flags, Boolean(image) || !isLocal(flags)),
    COG_REDIS_CONSUMER: consumer,
    COG_REDIS_LOG_QUEUE: logQueue,
    COG_REDIS_MODEL_ID: modelId,
  };
  const env = Object.entries(settings).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  await serve(image, { ...flags, playground: false, env: [...env, ...(flags.env ?? [])] });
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
