// The long chaos test: npm run chaos -- [--mode sqlite|fleet|memory] [--seed N] [--count N] [--faults N] [--soak]
import { parseArgs } from "node:util";
import { check } from "./checker.ts";
import type { Mode } from "./deployment.ts";
import { soak } from "./soak.ts";
import { storm } from "./storm.ts";

const { values } = parseArgs({
  options: {
    mode: { type: "string", default: "sqlite" },
    seed: { type: "string", default: "1" },
    count: { type: "string" },
    faults: { type: "string", default: "40" },
    soak: { type: "boolean", default: false },
  },
});
const mode = values.mode as Mode;
if (!["sqlite", "fleet", "memory"].includes(mode)) throw new Error("--mode must be sqlite, fleet or memory.");

if (values.soak) {
  for (const [done, megabytes] of await soak(mode, Number(values.count ?? 200_000), 20_000))
    console.log(`${done} predictions: ${megabytes} MB`);
} else {
  const { evidence, tally } = await storm({
    mode,
    seed: Number(values.seed),
    count: Number(values.count ?? 50_000),
    faults: Number(values.faults),
  });
  const broken = Object.entries(check(evidence));
  console.table({ accepted: evidence.accepted.size, ...tally });
  for (const [promise, culprits] of broken)
    console.log(`${promise}: ${culprits.length}, such as ${culprits.slice(0, 5).join(" ")}`);
  console.log(broken.length === 0 ? "Every promise was kept." : "Promises were broken.");
  process.exitCode = broken.length === 0 ? 0 : 1;
}
