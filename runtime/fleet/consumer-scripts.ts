// Leases on the entries of any stream. The declared key is the stream; the group and the consumer come first.
import { type Script, script } from "../ledger/redis/connection.ts";

/** No lease is this long, and an entry that is handed back looks older still. */
export const HANDED_BACK_MS = 10 * 365 * 86_400_000;

export function consumerScript(name: string, body: string): Script {
  return script(name, HELPERS + body);
}

const HELPERS = `
local call, stream, group, consumer = redis.call, KEYS[1], ARGV[1], ARGV[2]

local function now()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Who has an entry, and how many times it has been delivered.
local function holder(entry)
  local pending = call('XPENDING', stream, group, entry, entry, 1)[1] or {}
  return pending[2], pending[4]
end
`;

/** Renews the entries that are still ours, forgets consumers that are gone and hold nothing, and returns the time. */
export const RENEW = consumerScript(
  "renew",
  `
local consumers = redis.pcall('XINFO', 'CONSUMERS', stream, group)
if consumers.err then
  -- From the start of the stream, since entries may have come before the first consumer.
  call('XGROUP', 'CREATE', stream, group, 0, 'MKSTREAM')
  return now()
end
for _, info in ipairs(consumers) do
  local name, pending, idle = info[2], info[4], info[6]
  if pending == 0 and idle > tonumber(ARGV[3]) then call('XGROUP', 'DELCONSUMER', stream, group, name) end
end
for i = 4, #ARGV do
  if holder(ARGV[i]) == consumer then call('XCLAIM', stream, group, consumer, 0, ARGV[i], 'JUSTID') end
end
return now()`,
);

/**
 * Takes the oldest entries whose lease has run out, or past `deadline` only those that were handed back.
 * XAUTOCLAIM would need many calls to get past a large fleet's healthy entries, and does not count deliveries for us.
 */
export const TAKE_OVER = consumerScript(
  "take_over",
  `
local count, lease, deadline = ARGV[3], ARGV[4], tonumber(ARGV[5])
local idle, taken = now() < deadline and lease or '${HANDED_BACK_MS}', {}
for _, pending in ipairs(call('XPENDING', stream, group, 'IDLE', idle, '-', '+', count)) do
  local entry = call('XCLAIM', stream, group, consumer, 0, pending[1])[1]
  if entry then taken[#taken + 1] = {entry[1], entry[2], pending[4] + 1} end
end
return taken`,
);

/** Ages an entry, so that it keeps its place and the next consumer with room takes it. */
export const HAND_BACK = consumerScript(
  "hand_back",
  `
local entry, begun = ARGV[3], tonumber(ARGV[4])
local name, deliveries = holder(entry)
if name ~= consumer then return end
call('XCLAIM', stream, group, 'handed-back', 0, entry, 'TIME', 1, 'RETRYCOUNT', deliveries - 1 + begun, 'JUSTID')`,
);
