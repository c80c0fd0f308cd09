import { expect } from "vitest";
import type { Caller, PerServer } from "./caller.ts";
import type { Deployment } from "./servers.ts";

/**
 * By the key in docs/cog-compatibility.md, then by the path in the observation ("" is all of it): what Cog gives, and
 * what we do. An object need hold only the fields that matter.
 */
export type Differences = Record<string, Record<string, [cog: unknown, ours: unknown]>>;

export interface Situation {
  name: string;
  /** Runs once against each server, and returns what it saw. */
  observe(server: Caller): Promise<unknown>;
  differences: Differences;
}

/** Situations that share a pair of servers, and run in order. */
export interface Group extends Deployment {
  name: string;
  /** The health to wait for before each situation: READY unless said. */
  until?: PerServer<string>;
  situations: Situation[];
}

export const situation = (name: string, observe: Situation["observe"], differences: Differences = {}): Situation => ({
  name,
  observe,
  differences,
});

export const containing = (text: string) => expect.stringContaining(text);

export const succeeded = (output: unknown) => ({ code: 200, body: { status: "succeeded", output } });
export const failed = (error: string) => ({ code: 200, body: { status: "failed", error: containing(error) } });
/** A 422 that blames this field of the body. */
export const invalid = (...field: string[]) => ({ code: 422, body: { detail: [{ loc: ["body", ...field] }] } });

/** Both refuse the same input, each in its own validator's words. */
export const worded = (cog: string, ours: string): Differences => ({
  "validator-wording": { "body.detail.0.msg": [cog, ours] },
});

export const NO_EVENTS = { code: 406, body: { error: containing("not support streaming") } };
