// The steps of a prediction's life in Redis. Each is atomic, and safe to send again when its reply is lost.
import { GROUP } from "./keys.ts";
import { fleetScript } from "./lua.ts";

/** A result up to this size travels in the message that announces it, which saves its caller a round trip. */
const INLINE_BYTES = 16 * 1024;
/** How long readers on other replicas have to fetch the last events. */
const EVENTS_LINGER_MS = 60_000;

export const INSERT = fleetScript(
  "insert",
  `
local id, method, job, private, replica = unpack(ARGV, 1, 5)
local places, own_slots, max_bytes = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])
if call('EXISTS', record(id)) == 1 then
  watch(id, replica, true)
  return 'known'
end

local length = call('XLEN', queue)
if length >= own_slots then
  local heavy = tonumber(call('HGET', totals, 'queued_bytes') or 0) > max_bytes
  if heavy then places = 0 end
  if length >= own_slots + places and length >= capacity() + places then return 'full' end
end

local entry, size = call('XADD', queue, '*', 'id', id), #job + #private
call('HSET', record(id), 'method', method, 'job', job, 'private', private, 'size', size, 'entry', entry,
  'watchers', replica)
call('ZADD', prefix .. 'list:' .. method, call('HINCRBY', totals, 'seq', 1), id)
call('HINCRBY', totals, 'queued_bytes', size)
return 'created'`,
  { newData: true },
);

/** Stores the fencing token, without which no one can finish it, and counts the attempt. */
export const CLAIM = fleetScript(
  "claim",
  `
local id, entry, replica, token, started = unpack(ARGV)
local p = read(id, 'entry', 'token', 'attempts', 'canceled', 'events', 'watchers', 'job', 'private')
if entry ~= '' and p.entry ~= entry then dequeue(entry) return nil end
if not p.entry then return nil end
-- A replica that was paused after it read the entry may have lost it since.
if entry ~= '' and #call('XPENDING', queue, '${GROUP}', entry, entry, 1, replica) == 0 then return nil end

local attempts, stored = tonumber(p.attempts or 0), tonumber(p.events or 0)
if p.token ~= token then
  attempts = attempts + 1
  if stored > 0 then stored = call('RPUSH', events(id), '[["restart"]]') end
  call('HSET', record(id), 'token', token, 'owner', replica, 'attempts', attempts, 'started', started, 'events', stored)
  if not p.canceled then tell(p.watchers, 'start', id, started) end
end
return {p.job, p.private, attempts - 1, p.canceled, stored}`,
);

export const RELEASE = fleetScript(
  "release",
  `
local id, token, begun = unpack(ARGV)
if read(id, 'token').token ~= token then return end
call('HDEL', record(id), 'token', 'owner', 'started')
if begun == '0' then call('HINCRBY', record(id), 'attempts', -1) end`,
);

export const APPEND = fleetScript(
  "append",
  `
local id, token, position = ARGV[1], ARGV[2], tonumber(ARGV[3])
local p = read(id, 'token', 'events', 'watchers')
if p.token ~= token then return end
call('HSET', record(id), 'events', append(id, tonumber(p.events), position, 4))
tell(p.watchers, 'changed', id)`,
);

/** With an empty token it finishes only a prediction that no replica has claimed. */
export const FINISH = fleetScript(
  "finish",
  `
local id, token, status, result, meta, webhook, lease, position = unpack(ARGV, 1, 8)
local p = read(id, 'entry', 'token', 'size', 'events', 'watchers', 'started', 'method')
if not p.entry or (p.token or '') ~= token then return 0 end

local stored = tonumber(p.events or 0)
if token ~= '' then stored = append(id, stored, tonumber(position), 9) end
if stored > 0 then call('PEXPIRE', events(id), ${EVENTS_LINGER_MS}) end

-- Written anew: the input and its secrets go, and a small hash gets Redis's compact form back.
call('DEL', record(id))
dequeue(p.entry, p.size)
local time, size = now(), #result + #meta
call('HSET', record(id), 'method', p.method, 'status', status, 'result', result, 'meta', meta, 'size', size,
  'started', p.started or '')
if webhook == '' then
  keep('prediction:' .. id, time, size)
else
  call('HSET', record(id), 'webhook', webhook, 'ended', time)
  call('ZADD', prefix .. 'webhooks', time + lease, id)
end

if stored == 0 and #result <= ${INLINE_BYTES} then
  tell(p.watchers, 'end', id, p.started or '', status, result)
else
  tell(p.watchers, 'changed', id)
end
return 1`,
);

/** Returns 1 if no replica has claimed it, which leaves its end to the caller. */
export const CANCEL = fleetScript(
  "cancel",
  `
local id = ARGV[1]
local p = read(id, 'entry', 'owner')
if not p.entry then return 0 end
call('HSET', record(id), 'canceled', 1)
if not p.owner then return 1 end
tell(p.owner, 'cancel', id)
return 0`,
);

export const WITHDRAW = fleetScript(
  "withdraw",
  `
local id = ARGV[1]
local p = read(id, 'entry', 'attempts', 'joined', 'method', 'size', 'watchers')
if not p.entry or p.joined or tonumber(p.attempts or 0) > 0 then return 0 end
call('DEL', record(id))
call('ZREM', prefix .. 'list:' .. p.method, id)
dequeue(p.entry, p.size)
tell(p.watchers, 'changed', id)
return 1`,
);

export const GET = fleetScript("get", "return {row(ARGV[1]), read(ARGV[1], 'private').private}");

/** A prediction without its input, and its events from a position on. A reader with no position skips a finished one's. */
export const LOOK = fleetScript(
  "look",
  `
local id, position, replica, interest = unpack(ARGV)
if interest ~= 'once' then watch(id, replica, interest == 'join') end
local found = row(id)
if position == '' and found[2] then return {found, {}} end
return {found, call('LRANGE', events(id), tonumber(position) or 0, -1)}`,
);

export const LIST = fleetScript(
  "list",
  `
local method, limit, cursor, room = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local ids = call('ZRANGE', prefix .. 'list:' .. method, '(' .. cursor, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, limit + 1,
  'WITHSCORES')
local page = {}
for i = 1, #ids, 2 do
  if #page == limit or room < 0 then return {page, ids[i - 1]} end
  local found = row(ids[i])
  if found[1] then
    page[#page + 1] = {ids[i], found}
    room = room - #(found[3] or found[5])
  end
end
return {page}`,
);
