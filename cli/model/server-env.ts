import { UserError } from "../errors.ts";

/** Settings of the command itself, or of this machine, that mean nothing to a server. */
const NOT_FOR_SERVER =
  /^COG_(LOCAL|DEBUG|HOST|API_KEY|PYTHON|CA_CERT|OPENAPI_SCHEMA|RUN_NETWORK|(NO|CONTAINER|BUILD|REGISTRY)_\w+)$/;
const FOR_SERVER = /^(COG_\w+|OTEL_\w+|LOG_FORMAT|NO_COLOR|WEBHOOK_AUTH_TOKEN)$/;

/** A server started for one command must not join a fleet, or take over another server's ledger. */
export const PRIVATE_SERVER = { COG_REDIS_URL: "", COG_REDIS_QUEUE: "", COG_STATE_DIR: "", COG_API_KEYS: "" };

/** The runtime settings in the user's environment. They beat cog.yaml, in a container too. */
export function ambientSettings(env: NodeJS.ProcessEnv = process.env): Record<string, string> {
  const entries = Object.entries(env).filter(([name]) => FOR_SERVER.test(name) && !NOT_FOR_SERVER.test(name));
  return Object.fromEntries(entries.filter((entry): entry is [string, string] => Boolean(entry[1])));
}

/** The `-e` flags. */
export function parseEnvFlags(flags: string[] = []): Record<string, string> {
  const entries = flags.map((flag) => {
    const [name = "", value = process.env[name]] = flag.split(/=(.*)/s);
    if (!name || value === undefined) {
      throw new UserError(`-e ${flag} has no ${name ? "value" : "name"}.`, {
        fix: `Write -e ${name || "NAME"}=value.`,
      });
    }
    return [name, value];
  });
  return Object.fromEntries(entries);
}
