import manifest from "../package.json" with { type: "json" };

export const VERSION: string = manifest.version;

/** What is reported to callers that choose their behaviour by Cog's version: the release that we stand in for. */
export const COG_VERSION = "0.22.0+cogwheel";
