import { GROUP } from "../ledger/redis/keys.ts";
import type { RedisLedger } from "../ledger/redis/ledger.ts";
import { fleetScript } from "../ledger/redis/lua.ts";
import type { Runner } from "./runner.ts";

const HEARTBEAT = fleetScript(
  "heartbeat",
  `
local replica = {slots = tonumber(ARGV[2]), taking = ARGV[3] == '1', expires = math.floor(now() + ARGV[4])}
call('HSET', prefix .. 'replicas', ARGV[1], cjson.encode(replica))
local _, taking = capacity()

local verdicts = {}
for i = 5, #ARGV, 2 do
  local p = read(ARGV[i], 'token', 'canceled')
  verdicts[#verdicts + 1] = p.token ~= ARGV[i + 1] and 'lost' or p.canceled and 'canceled' or 'held'
end
local claimed = redis.pcall('XPENDING', queue, '${GROUP}')[1] or 0
return {call('XLEN', queue) - claimed, taking, verdicts}`,
);

export interface FleetState {
  /** How many predictions no replica has taken yet. */
  waiting: number;
  /** How many replicas take work. */
  taking: number;
}

/** Tells the fleet what this replica offers, and stops the runs that were canceled or taken over without its hearing. */
export async function heartbeat(
  ledger: RedisLedger,
  runner: Runner,
  offer: { slots: number; taking: boolean },
): Promise<FleetState> {
  const runs = [...runner.claimed.values()];
  const askedAt = performance.now();
  const [waiting, taking, verdicts] = await ledger.run<[number, number, string[]]>(
    HEARTBEAT,
    ledger.replica,
    offer.slots,
    Number(offer.taking),
    ledger.site.leaseMs,
    ...runs.flatMap(({ prediction, claim }) => [prediction.id, claim.token]),
  );
  for (const [at, run] of runs.entries()) {
    if (verdicts[at] === "lost") runner.lose(run);
    else if (verdicts[at] === "canceled") runner.cancel(run.prediction.id);
    else run.claim.heldAt = askedAt;
  }
  return { waiting, taking };
}
