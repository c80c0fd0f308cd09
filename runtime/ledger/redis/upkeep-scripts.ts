// What outlasts a prediction's run: final webhooks, files, and their retention.
import { FORMAT } from "./keys.ts";
import { fleetScript } from "./lua.ts";

/** Redis answers no one else while a script runs. */
export const TRIM_ROWS = 200;

/** Renews the leases of the webhooks that a replica holds, and leases it those that no one has renewed. */
export const UNDELIVERED = fleetScript(
  "undelivered",
  `
local leases, time, found = prefix .. 'webhooks', now(), {}
local expires = time + ARGV[1]
for i = 3, #ARGV do call('ZADD', leases, 'XX', expires, ARGV[i]) end
for _, id in ipairs(call('ZRANGE', leases, '-inf', time, 'BYSCORE', 'LIMIT', 0, ARGV[2])) do
  local webhook = read(id, 'webhook').webhook
  if webhook then
    call('ZADD', leases, expires, id)
    found[#found + 1] = {id, webhook}
  else
    call('ZREM', leases, id)
  end
end
return found`,
);

/** Only now may retention take the result. */
export const DELIVERED = fleetScript(
  "delivered",
  `
local id = ARGV[1]
local p = read(id, 'ended', 'size')
if call('ZREM', prefix .. 'webhooks', id) == 0 or not p.ended then return end
call('HDEL', record(id), 'webhook', 'ended')
keep('prediction:' .. id, p.ended, p.size)`,
);

export const PUT_FILE = fleetScript(
  "put_file",
  `
local name, meta, bytes = 'file:' .. ARGV[1], ARGV[2], ARGV[3]
if call('HSET', prefix .. name, 'meta', meta, 'bytes', bytes, 'size', #bytes) > 0 then keep(name, now(), #bytes) end`,
  { newData: true },
);

const FORGET = `
local function forget(name)
  local size, method = unpack(call('HMGET', prefix .. name, 'size', 'method'))
  if method then
    local id = name:sub(#'prediction:' + 1)
    call('ZREM', prefix .. 'list:' .. method, id)
    call('DEL', events(id))
  end
  call('ZREM', prefix .. 'kept', name)
  call('UNLINK', prefix .. name)
  if size and size ~= '0' then call('HINCRBY', totals, 'kept_bytes', '-' .. size) end
  return tonumber(size)
end
`;

export const DELETE_FILE = fleetScript("delete_file", `${FORGET}return forget('file:' .. ARGV[1]) and 1 or 0`);

/** Returns the stored format and, if that is ours, how many results and files it forgot. */
export const SWEEP = fleetScript(
  "sweep",
  `${FORGET}
local format_key, age, max_count, max_bytes = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local format = call('SET', format_key, '${FORMAT}', 'NX', 'GET') or '${FORMAT}'
if format ~= '${FORMAT}' then return {format, 0} end

local count, bytes = call('ZCARD', prefix .. 'kept'), tonumber(call('HGET', totals, 'kept_bytes') or 0)
local oldest, time, forgotten = call('ZRANGE', prefix .. 'kept', 0, ${TRIM_ROWS - 1}, 'WITHSCORES'), now(), 0
for i = 1, #oldest, 2 do
  -- The newest stays whatever its size, so that its caller can fetch it.
  local crowded = count > max_count or (bytes > max_bytes and count > 1)
  if not crowded and (age == 0 or time - oldest[i + 1] < age) then break end
  count, bytes, forgotten = count - 1, bytes - (forget(oldest[i]) or 0), forgotten + 1
end
return {format, forgotten}`,
);
