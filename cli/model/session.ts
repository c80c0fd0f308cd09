import type { Method } from "../../runtime/protocol/messages.ts";
import type { OpenApiDocument } from "../../runtime/schema/components.ts";
import { ApiError, Client, type ClientOptions, ConnectionError, type Health } from "../../sdk/client/index.ts";
import { interruptible } from "../engine/cleanup.ts";
import { UserError } from "../errors.ts";
import { patientFetch } from "./http.ts";
import { Readiness } from "./readiness.ts";
import { ambientSettings, PRIVATE_SERVER, parseEnvFlags } from "./server-env.ts";
import { whileRunning } from "./server-life.ts";
import { findTarget, type StartFlags } from "./target.ts";

export interface SessionFlags extends StartFlags {
  url?: string;
  apiKey?: string;
  setupTimeout?: number;
  useReplicateToken?: boolean;
}

/** A model's server, for the length of one command. Its model is imported, but may still be in setup. */
export interface Session {
  document: OpenApiDocument | undefined;
  client: Client;
  /** Whether we started it, in which case the model's logs already reach stderr. */
  ours: boolean;
  /** Aborts on Ctrl-C, or when a server of ours dies. */
  signal: AbortSignal;
  ready(): Promise<Health>;
}

export interface SessionPlan {
  image: string | undefined;
  flags: SessionFlags;
  method?: Method;
  /** Settings for a server that we start, which the user's own beat. */
  defaults?: Record<string, string>;
  client?: Partial<ClientOptions>;
  /** Given the schema if it is known before anything slow. It may throw, or return true to say that all is done. */
  beforeStart(document: OpenApiDocument): Promise<unknown>;
}

/** Connects to `--url`, or starts a server and stops it afterwards. */
export async function withSession(plan: SessionPlan, work: (session: Session) => Promise<void>): Promise<void> {
  const { image, flags, method } = plan;
  if (flags.url && image) throw new UserError(`Give either --url or the image ${image}, not both.`);

  async function connect(url: string, apiKey: string | undefined, signal: AbortSignal): Promise<Session> {
    const options = { url, apiKey, mode: method, fetch: patientFetch };
    const timeoutSeconds = flags.setupTimeout ?? (Number(process.env.COG_SETUP_TIMEOUT) || 300);
    const readiness = new Readiness(options, { signal, ours: !flags.url, timeoutSeconds });
    const client = new Client({ ...options, exactNumbers: true, waitWhenBusy: true, ...plan.client });
    return { document: await readiness.schema(), client, ours: !flags.url, signal, ready: () => readiness.ready() };
  }

  if (flags.url) {
    const [url, apiKey] = [serverUrl(flags.url), (flags.apiKey ?? process.env.COG_API_KEY)?.trim()];
    return interruptible(async (signal) => work(await connect(url, apiKey, signal))).catch(explain);
  }

  const env = {
    LOG_FORMAT: "console",
    COG_LOG_LEVEL: process.env.COG_DEBUG ? "debug" : "warn",
    ...plan.defaults,
    ...ambientSettings(),
    ...PRIVATE_SERVER,
    ...parseEnvFlags(flags.env),
  };
  const target = await findTarget(image, flags, method);
  const known = await target.knownSchema();
  if (known && (await plan.beforeStart(known)) === true) return;

  return interruptible(async (interrupt) => {
    const options = { host: "127.0.0.1", port: 0, mode: target.method, args: [], env };
    const server = await target.start(options, interrupt);
    await whileRunning(server, interrupt, async (signal) => {
      const session = await connect(server.url, env.COG_API_KEYS.split(",")[0]?.trim(), signal);
      if (session.document) await target.rememberSchema?.(session.document);
      await work(session);
    });
  }).catch(explain);
}

/** The `context` of each prediction. */
export function contextOf({ useReplicateToken }: SessionFlags): Record<string, string> | undefined {
  if (!useReplicateToken) return undefined;
  const token = process.env.REPLICATE_API_TOKEN;
  if (!token) throw new UserError("--use-replicate-token needs REPLICATE_API_TOKEN, which is not set.");
  return { replicate_api_token: token };
}

/** Takes what people paste: an address with no scheme, or that of the playground or the predictions. */
function serverUrl(given: string): string {
  const url = (given.includes("://") ? given : `http://${given}`).replace(/\/(predictions|playground)\/?$/, "");
  if (/^https?:/i.test(url) && URL.canParse(url)) return url;
  throw new UserError(`--url ${given} is not an http or https address.`, { fix: "Write --url http://127.0.0.1:8393" });
}

function explain(cause: unknown): never {
  if (cause instanceof ConnectionError) {
    throw new UserError(cause.message, { fix: "Check the address, and that the server is running.", cause });
  }
  if (!(cause instanceof ApiError)) throw cause;
  const fix = {
    401: "Give one of the server's keys in COG_API_KEY, or with --api-key.",
    404: "Check that the address is that of a Cog server.",
    413: "Give large files as http(s) URLs, or raise COG_MAX_BODY_BYTES.",
  }[cause.status];
  throw new UserError(`The server answered ${cause.message}`, { fix, cause });
}
