-- Arguments: the body, the text that a right answer holds, and optionally a prefix for the ids of async PUTs.
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  right, wrong, refused, sample = 0, 0, 0, ""
  expected = args[2]
  wrk.method, wrk.body = "POST", args[1]
  wrk.headers["Content-Type"] = "application/json"
  if args[3] then
    local sent = 0
    wrk.headers["Prefer"] = "respond-async"
    build = function()
      sent = sent + 1
      return wrk.format("PUT", wrk.path .. "/" .. args[3] .. sent)
    end
  else
    local same = wrk.format()
    build = function() return same end
  end
end

function request()
  return build()
end

function response(status, _, body)
  if status >= 300 then
    refused = refused + 1
  elseif string.find(body, expected, 1, true) then
    right = right + 1
  else
    wrong, sample = wrong + 1, body
  end
end

function done(summary, latency)
  local thread = threads[1]
  io.stderr:write(thread:get("sample"))
  print(string.format(
    '{"right":%d,"wrong":%d,"refused":%d,"seconds":%f,"p99Ms":%f}',
    thread:get("right"), thread:get("wrong"), thread:get("refused"), summary.duration / 1e6, latency:percentile(99) / 1e3
  ))
end
