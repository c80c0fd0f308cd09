// Every setting of the server, resolved once. docs/settings.md describes them.
import { parseArgs } from "node:util";
import { messageOf, StartupError } from "./errors.ts";

const MiB = 1024 ** 2;
const MAX_TIMER_MS = 2 ** 31 - 1;

const VALUE_FLAGS = [
  "host",
  "port",
  "upload-url",
  "await-explicit-shutdown",
  "x-mode",
  "threads",
  "workers",
  "queue-size",
  "queue-timeout",
  "predict-timeout",
  "cancel-grace",
  "max-attempts",
  "redis-queue",
  "redis-consumer",
  "redis-model-id",
  "redis-log-queue",
] as const;

/** These stay out of the workers' environment. */
export const PRIVATE_VARIABLES = [
  "COG_API_KEYS",
  "COG_WEBHOOK_SECRET",
  "WEBHOOK_AUTH_TOKEN",
  "COG_REDIS_URL",
  "COG_REDIS_QUEUE_URL",
];

interface Kind<T> {
  expected: string;
  parse(text: string): T | undefined;
}

const text: Kind<string> = { expected: "text", parse: (value) => value };
const list: Kind<string[]> = {
  expected: "a comma-separated list",
  parse(value) {
    const items = value.split(",").flatMap((item) => item.trim() || []);
    return items.length > 0 ? items : undefined;
  },
};
const onOff: Kind<boolean> = {
  expected: "true or false",
  parse: (value) => (/^(1|true|yes|on)$/i.test(value) ? true : /^(0|false|no|off)$/i.test(value) ? false : undefined),
};
const unlessOff: Kind<boolean> = { ...onOff, parse: (value) => onOff.parse(value) ?? true };
const seconds: Kind<number> = {
  expected: "a number of seconds, such as 30 or 0.5",
  parse: (value) => (/^\d*\.?\d+$/.test(value) ? Number(value) * 1000 : undefined),
};
const timer: Kind<number> = {
  ...seconds,
  parse(value) {
    const ms = seconds.parse(value);
    return ms && Math.min(Math.ceil(ms), MAX_TIMER_MS);
  },
};
const lease: Kind<number> = {
  expected: "a number of seconds, at least 1",
  parse: (value) => (Number(value) >= 1 ? timer.parse(value) : undefined),
};
const bytes: Kind<number> = {
  expected: "a size, such as 1048576, 100MiB or 2GiB",
  parse(value) {
    const [, amount, unit = ""] = /^([1-9]\d*) ?(?:([kmgt])i?)?b?$/i.exec(value) ?? [];
    return amount ? Number(amount) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0) : undefined;
  },
};
const count = (min: number, max = Number.MAX_SAFE_INTEGER): Kind<number> => ({
  expected: max === Number.MAX_SAFE_INTEGER ? `a whole number, at least ${min}` : `a number from ${min} to ${max}`,
  parse: (value) => (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max ? Number(value) : undefined),
});
const oneOf = <const T extends string>(...choices: T[]): Kind<T> => ({
  expected: choices.join(" or "),
  parse: (value) => choices.find((choice) => choice === value.toLowerCase()),
});
const url = (...schemes: string[]): Kind<string> => ({
  expected: `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`,
  parse: (value) => (URL.canParse(value) && schemes.includes(new URL(value).protocol.slice(0, -1)) ? value : undefined),
});

function readFlags(argv: string[]): Record<string, string | boolean | undefined> {
  const options = Object.fromEntries(VALUE_FLAGS.map((flag) => [flag, { type: "string" } as const]));
  try {
    return parseArgs({ args: argv, options: { ...options, watch: { type: "boolean" }, describe: { type: "boolean" } } })
      .values;
  } catch (error) {
    throw new StartupError(`${messageOf(error)}\nThe flags are --${[...VALUE_FLAGS, "watch"].join(", --")}.`);
  }
}

export type Settings = Readonly<ReturnType<typeof resolveSettings>>;

/** A flag beats the environment. A time of 0 means no limit, except for the grace, the poll and the throttle. */
export function resolveSettings(argv: string[], env: NodeJS.ProcessEnv) {
  const flags = readFlags(argv);

  function get<T>(variable: string, kind: Kind<T>, flag?: (typeof VALUE_FLAGS)[number]): T | undefined {
    const fromFlag = flag && (flags[flag] as string | undefined);
    const value = (fromFlag ?? env[variable])?.trim();
    if (!value) return undefined;
    const parsed = kind.parse(value);
    if (parsed !== undefined) return parsed;
    const shown = PRIVATE_VARIABLES.includes(variable) ? "not valid" : JSON.stringify(value);
    throw new StartupError(`${fromFlag ? `--${flag}` : variable} is ${shown}. It must be ${kind.expected}.`);
  }

  const predict = get("COG_PREDICT_TYPE_STUB", text);
  const train = get("COG_TRAIN_TYPE_STUB", text);
  const mode = get("COG_MODE", oneOf("predict", "train"), "x-mode") ?? (train && !predict ? "train" : "predict");
  const reference = mode === "train" ? train : predict;
  if (!reference) {
    throw new StartupError(
      `No model to ${mode} with. Set "${mode}" in cog.yaml, or COG_${mode.toUpperCase()}_TYPE_STUB to a reference such as ${mode}.py:Name.`,
    );
  }

  const stateDir = get("COG_STATE_DIR", text);
  const redisUrl = get("COG_REDIS_URL", url("redis", "rediss"));
  if (stateDir && redisUrl) throw new StartupError("COG_STATE_DIR and COG_REDIS_URL each name a ledger. Unset one.");
  const durable = Boolean(stateDir ?? redisUrl);
  const modelName = get("COG_MODEL_NAME", text) ?? "model";
  const stream = get("COG_REDIS_QUEUE", text, "redis-queue");

  return {
    predict,
    train,
    mode,
    language: /\.py(:|$)/.test(reference) ? ("python" as const) : ("typescript" as const),
    python: get("COG_PYTHON", text),
    modelName,
    openapiFile: get("COG_OPENAPI_SCHEMA", text),
    openai: get("COG_OPENAI", text),
    describe: flags.describe === true,
    watch: flags.watch === true,
    playground: get("COG_PLAYGROUND", onOff) ?? true,

    host: (get("COG_HOST", text, "host") ?? "0.0.0.0").replace(/^\[(.*)\]$/, "$1"),
    port: get("PORT", count(0, 65535), "port") ?? 5000,
    awaitExplicitShutdown: get("COG_AWAIT_EXPLICIT_SHUTDOWN", unlessOff, "await-explicit-shutdown") ?? false,
    shutdownTimeoutMs: get("COG_SHUTDOWN_TIMEOUT", timer) ?? 300_000,
    readinessFile: get("COG_READINESS_FILE", text) ?? (env.KUBERNETES_SERVICE_HOST ? "/var/run/cog/ready" : undefined),

    /** A replica with none only takes requests for its fleet. */
    workers: get("COG_WORKERS", count(redisUrl ? 0 : 1), "workers") ?? 1,
    concurrency: get("COG_MAX_CONCURRENCY", count(1)),
    /** Unset, it depends on the model and the ledger. */
    queueSize: get("COG_QUEUE_SIZE", count(0), "queue-size"),
    queueTimeoutMs: get("COG_QUEUE_TIMEOUT", timer, "queue-timeout") ?? 30_000,
    predictTimeoutMs: get("COG_PREDICT_TIMEOUT", timer, "predict-timeout") ?? 0,
    setupTimeoutMs: get("COG_SETUP_TIMEOUT", timer) ?? 0,
    cancelGraceMs: get("COG_CANCEL_GRACE", timer, "cancel-grace") ?? 5000,
    busyPollMs: get("COG_BUSY_POLL", seconds) ?? 1,
    maxAttempts: get("COG_MAX_ATTEMPTS", count(1), "max-attempts") ?? 2,
    maxRestarts: get("COG_MAX_RESTARTS", count(0)) ?? 8,

    stateDir,
    redisUrl,
    redisPrefix: get("COG_REDIS_PREFIX", text) ?? modelName,
    redisLeaseMs: get("COG_REDIS_LEASE", lease) ?? 15_000,
    /** Cog's queue protocol. */
    redisQueue: stream
      ? {
          stream,
          url: get("COG_REDIS_QUEUE_URL", url("redis", "rediss")) ?? redisUrl ?? "redis://127.0.0.1:6379",
          consumer: get("COG_REDIS_CONSUMER", text, "redis-consumer"),
          modelId: get("COG_REDIS_MODEL_ID", text, "redis-model-id"),
          logStream: get("COG_REDIS_LOG_QUEUE", text, "redis-log-queue"),
        }
      : undefined,
    retention: {
      ageMs: get("COG_RETENTION", seconds) ?? 86_400_000,
      count: get("COG_RETENTION_COUNT", count(1)) ?? (durable ? 1_000_000 : 10_000),
      bytes: get("COG_RETENTION_BYTES", bytes) ?? (stateDir ? 10_240 * MiB : redisUrl ? 1024 * MiB : 256 * MiB),
    },

    uploadUrl: get("COG_UPLOAD_URL", url("http", "https"), "upload-url"),
    userAgent: get("COG_USER_AGENT", text),
    webhookSecret: get("COG_WEBHOOK_SECRET", text),
    webhookToken: get("WEBHOOK_AUTH_TOKEN", text),
    webhookThrottleMs: get("COG_THROTTLE_RESPONSE_INTERVAL", timer) ?? 500,
    streamHistory: get("COG_STREAM_HISTORY_CAPACITY", count(0)) ?? 1024,

    apiKeys: get("COG_API_KEYS", list) ?? [],
    corsOrigins: get("COG_CORS_ORIGINS", list) ?? [],
    urlPolicy: get("COG_URL_POLICY", oneOf("default", "public")) ?? "default",

    // The longest string that V8 can hold is just under 512 MiB.
    maxBodyBytes: Math.min(get("COG_MAX_BODY_BYTES", bytes) ?? 100 * MiB, 500 * MiB),
    maxOutputBytes: Math.min(get("COG_MAX_OUTPUT_BYTES", bytes) ?? 256 * MiB, 400 * MiB),
    maxQueueBytes: get("COG_MAX_QUEUE_BYTES", bytes) ?? 1024 * MiB,
    maxJsonDepth: get("COG_MAX_JSON_DEPTH", count(2, 1000)) ?? 128,
    maxDownloadBytes: get("COG_MAX_DOWNLOAD_BYTES", bytes) ?? 16_384 * MiB,
    downloadTimeoutMs: get("COG_DOWNLOAD_TIMEOUT", timer) ?? 1_800_000,
    maxLogBytes: get("COG_MAX_LOG_BYTES", bytes) ?? 4 * MiB,
    clientTimeoutMs: get("COG_CLIENT_TIMEOUT", timer) ?? 60_000,

    logLevel: get("COG_LOG_LEVEL", oneOf("trace", "debug", "info", "warn", "warning", "error")) ?? "info",
    logFormat: get("LOG_FORMAT", text),
    tracing: Boolean(env.OTEL_SERVICE_NAME) && env.OTEL_SDK_DISABLED !== "true",
  };
}
