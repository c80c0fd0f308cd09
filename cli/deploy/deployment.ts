import { Document } from "yaml";
import type { Config } from "../config/config.ts";

export const REDIS_IMAGE = "redis:7";
/** Flushing every write is what lets an acknowledged prediction survive a power cut. */
export const REDIS_FLAGS = ["--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"];

const DEFAULT_DRAIN_SECONDS = 300;
/** What the server may take after its drain, for last webhooks and for closing. */
const EXIT_SECONDS = 15;

/** What both kinds of manifest are made from. */
export interface Deployment {
  /** Fit for a DNS label, with room for a suffix. */
  name: string;
  image: string;
  /** For Kubernetes, the most that it scales to. */
  replicas: number;
  port: number;
  gpus: number;
  /** The predictions that one replica runs at once. */
  slots: number;
  graceSeconds: number;
  env: Record<string, string>;
}

export function planDeployment(
  config: Config,
  chosen: Pick<Deployment, "name" | "image" | "replicas" | "port">,
): Deployment {
  // An image that Cog built has no `serve`.
  const { workers = 1, predict_timeout = 0, cancel_grace = 5 } = (config.serve ?? {}) as Record<string, number>;
  const drainSeconds = predict_timeout ? Math.ceil(predict_timeout + cancel_grace) : DEFAULT_DRAIN_SECONDS;
  return {
    ...chosen,
    gpus: config.build.gpu ? workers : 0,
    slots: workers * (config.concurrency?.max ?? 1),
    graceSeconds: drainSeconds + EXIT_SECONDS,
    env: { COG_REDIS_PREFIX: chosen.name, COG_SHUTDOWN_TIMEOUT: `${drainSeconds}` },
  };
}

/** YAML 1.1, which both readers speak: there, a bare `yes` or `on` would be a boolean. */
export function yamlText(value: object, comment?: string): string {
  const document = new Document(value, { version: "1.1", aliasDuplicateObjects: false });
  if (comment) document.commentBefore = comment.replace(/^/gm, " ");
  return document.toString({ lineWidth: 0, directives: false });
}
