// Differences that run through many situations. Each says what both sides must be for a difference to count as it.
import { isDeepStrictEqual } from "node:util";
import { VERSION } from "../../runtime/version.ts";
import type { Difference } from "./compare.ts";

const ADDED_FIELDS: Record<string, unknown[]> = {
  output: [null],
  error: [null],
  logs: [""],
  metrics: [{}],
  created_at: ["<time>"],
  started_at: ["<time>", null],
  completed_at: ["<time>", null],
};

const VERSIONS: Record<string, [cog: RegExp | undefined, ours: string | undefined]> = {
  cog_version: [/^0\.22\.0$/, "0.22.0+cogwheel"],
  coglet: [/^0\.22\.0$/, "0.22.0+cogwheel"],
  python_sdk: [/^0\.22\.0$/, "0.22.0+cogwheel"],
  git_sha: [/^[\da-f]+$/, undefined],
  build_time: [/^\d{4}-/, undefined],
  cogwheel: [undefined, VERSION],
  node: [undefined, process.versions.node],
};

const SECOND_PREFIX =
  /(?<=^Prediction failed: )(Prediction failed|Generator iteration error|Async prediction failed): /;

/** By the key in docs/cog-compatibility.md. `field` is the last part of the path. */
export const EVERYWHERE: Record<string, (field: string, difference: Difference) => boolean> = {
  "prediction-fields": (field, { cog, ours }) =>
    cog === undefined &&
    (field === "input" || Boolean(ADDED_FIELDS[field]?.some((value) => isDeepStrictEqual(value, ours)))),

  "error-id": (field, { cog, ours }) => field === "error_id" && cog === undefined && /^[a-z_]+$/.test(ours),

  "error-summary": (field, { cog, ours }) =>
    field === "error" && cog === undefined && /^(Invalid input|id): /.test(ours),

  "error-prefix": (field, { cog, ours }) => field === "error" && cog?.replace(SECOND_PREFIX, "") === ours,

  "failure-logs": (field, { cog, ours }) =>
    field === "logs" && /^Traceback \(most recent call last\):$/m.test(ours) && ours.startsWith(cog),

  versions(field, { cog, ours }) {
    const expected = VERSIONS[field];
    return expected !== undefined && (expected[0]?.test(cog) ?? cog === undefined) && ours === expected[1];
  },

  capacity: (field, { cog, ours }) => field === "capacity" && cog === undefined && ours.queue_size === 0,
};
