/** The version of everything stored in Redis. docs/scaling.md has the layout. */
export const FORMAT = 1;

/** The consumer group of a fleet's stream. */
export const GROUP = "workers";

/** The names of one model's keys. The braces put them all in one hash slot. */
export function fleetKeys(model: string) {
  const prefix = `cog:v${FORMAT}:{${model}}:`;
  return {
    prefix,
    stream: `${prefix}queue`,
    /** Outside the versioned prefix, so that every release looks in the same place. */
    format: `cog:format:{${model}}`,
  };
}
