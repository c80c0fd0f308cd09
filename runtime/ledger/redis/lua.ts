import { type Script, script } from "./connection.ts";
import { GROUP } from "./keys.ts";

/** A script on a fleet's keys. Its declared key is the stream, whose name gives all the others. */
export function fleetScript(name: string, body: string, options?: { newData: boolean }): Script {
  return script(name, HELPERS + body, options);
}

// Time is always Redis's, so replicas' clocks need not agree.
const HELPERS = `
local call, queue = redis.call, KEYS[1]
local prefix = queue:sub(1, -#'queue' - 1)
local totals = prefix .. 'totals'

local function now()
  local time = call('TIME')
  return time[1] * 1000 + time[2] / 1000
end

local function record(id) return prefix .. 'prediction:' .. id end
local function events(id) return prefix .. 'events:' .. id end

local function read(id, ...)
  local names, fields = {...}, {}
  for i, value in ipairs(call('HMGET', record(id), ...)) do fields[names[i]] = value end
  return fields
end

-- The Row of rows.ts.
local function row(id)
  return call('HMGET', record(id), 'method', 'status', 'result', 'meta', 'job', 'attempts', 'canceled', 'started')
end

local function tell(replicas, ...)
  local message = table.concat({...}, '\\n')
  for replica in replicas:gmatch('%S+') do call('PUBLISH', prefix .. 'to:' .. replica, message) end
end

-- From now on a replica is told of a prediction's changes. Once joined, its first caller cannot take it back.
local function watch(id, replica, join)
  local watchers = read(id, 'watchers').watchers
  if not watchers then return end
  if not watchers:find(replica, 1, true) then call('HSET', record(id), 'watchers', watchers .. ' ' .. replica) end
  if join and call('HSET', record(id), 'joined', 1) == 1 then tell(watchers, 'joined', id) end
end

local function dequeue(entry, size)
  call('XACK', queue, '${GROUP}', entry)
  call('XDEL', queue, entry)
  if size then call('HINCRBY', totals, 'queued_bytes', '-' .. size) end
end

-- Appends the batches from ARGV[first] on, which begin at a known position, so sending one twice does no harm.
local function append(id, stored, position, first)
  for i = first + stored - position, #ARGV do stored = call('RPUSH', events(id), ARGV[i]) end
  return stored
end

-- Leaves a result or a file to retention.
local function keep(name, at, size)
  call('ZADD', prefix .. 'kept', at, name)
  call('HINCRBY', totals, 'kept_bytes', size)
end

-- The slots of the live replicas, and how many replicas take work.
local function capacity()
  local slots, taking, time = 0, 0, now()
  local replicas = call('HGETALL', prefix .. 'replicas')
  for i = 1, #replicas, 2 do
    local replica = cjson.decode(replicas[i + 1])
    if replica.expires < time then
      call('HDEL', prefix .. 'replicas', replicas[i])
    else
      slots = slots + replica.slots
      if replica.taking then taking = taking + 1 end
    end
  end
  return slots, taking
end
`;
