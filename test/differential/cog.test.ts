// The same models and requests, under Cog's server and under ours. Whatever differs must be named here, with what both
// sides do, by a key that docs/cog-compatibility.md explains.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { pythonEnv } from "../support/python-env.ts";
import { ROOT } from "../support/server.ts";
import type { Caller } from "./caller.ts";
import { differences, normalise, valueAt } from "./compare.ts";
import { EVERYWHERE } from "./everywhere.ts";
import { REQUIREMENTS, startBoth } from "./servers.ts";
import type { Group, Situation } from "./situation.ts";
import events from "./situations/events.ts";
import files from "./situations/files.ts";
import inputs from "./situations/inputs.ts";
import lifecycle from "./situations/lifecycle.ts";
import outputs from "./situations/outputs.ts";
import requests from "./situations/requests.ts";
import running from "./situations/running.ts";
import webhooks from "./situations/webhooks.ts";

const GROUPS = [requests, inputs, outputs, running, events, webhooks, files, lifecycle].flat();
const seenEverywhere = new Set<string>();
let python: string;

beforeAll(async () => {
  ({ python } = await pythonEnv(REQUIREMENTS));
}, 600_000);

async function observe(server: Caller, group: Group, situation: Situation) {
  try {
    await server.until(group.until ?? "READY");
    return normalise(await situation.observe(server), server.outside.url);
  } finally {
    server.outside.reset();
  }
}

function compare(cog: unknown, ours: unknown, situation: Situation): void {
  let rest = differences(cog, ours);
  for (const [key, paths] of Object.entries(situation.differences)) {
    for (const [path, expected] of Object.entries(paths)) {
      const label = `${key} at "${path}"`;
      const seen = { cog: valueAt(cog, path), ours: valueAt(ours, path) };
      expect.soft(seen, label).toMatchObject({ cog: expected[0], ours: expected[1] });
      expect.soft(seen.ours, `${label} no longer occurs`).not.toEqual(seen.cog);
      rest = rest.filter((difference) => path !== "" && !`${difference.path}.`.startsWith(`${path}.`));
    }
  }
  const unlisted = rest.filter((difference) => {
    const field = difference.path.split(".").at(-1)!;
    const key = Object.keys(EVERYWHERE).find((key) => EVERYWHERE[key]!(field, difference));
    if (key) seenEverywhere.add(key);
    return !key;
  });
  expect(unlisted, "differences that are not listed").toEqual([]);
}

for (const group of GROUPS) {
  describe(group.name, () => {
    let servers: Caller[] = [];
    beforeAll(async () => {
      servers = await startBoth(python, group);
    });
    afterAll(() => Promise.all(servers.map((server) => server.stop())));

    for (const situation of group.situations) {
      test(situation.name, async () => {
        const [cog, ours] = await Promise.all(servers.map((server) => observe(server, group, situation)));
        compare(cog, ours, situation);
      });
    }
  });
}

test("every difference that is allowed everywhere occurred somewhere", () => {
  expect([...seenEverywhere].sort()).toEqual(Object.keys(EVERYWHERE).sort());
});

test("the page lists exactly the differences that are tested", () => {
  const page = readFileSync(join(ROOT, "docs/cog-compatibility.md"), "utf8");
  const section = /^## Differences in the server$(.*?)^## /ms.exec(page)![1]!;
  const listed = [...section.matchAll(/^\| `([a-z-]+)` +\|/gm)].map(([, key]) => key);
  const named = GROUPS.flatMap((group) => group.situations).flatMap((each) => Object.keys(each.differences));
  expect(listed.sort()).toEqual([...new Set([...named, ...Object.keys(EVERYWHERE)])].sort());
});
