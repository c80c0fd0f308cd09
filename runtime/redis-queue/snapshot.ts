import { consumerScript } from "../fleet/consumer-scripts.ts";
import { members } from "../json/text.ts";

/** How every snapshot but the last begins. */
const PROCESSING = '{"status":"processing"';

export function lines(text: string): string[] {
  return text ? text.replace(/\n$/, "").split("\n") : [];
}

/** The response that Cog's queue protocol gives for a prediction object. The output is not parsed. */
export function snapshot(predictionJson: string): string {
  const fields = members(predictionJson);
  const value = (name: string): string | undefined => JSON.parse(fields.get(name) ?? "null") ?? undefined;
  // The protocol has no status for a prediction that waits or was canceled.
  const own = value("status");
  const status = own === "starting" ? "processing" : own === "canceled" ? "failed" : own;
  const rest = {
    logs: lines(value("logs") ?? ""),
    error: own === "canceled" ? "The prediction was canceled." : value("error"),
    error_id: value("error_id"),
    "x-experimental-timestamps": { started_at: value("started_at"), completed_at: value("completed_at") },
  };
  return `{"status":"${status}","output":${fields.get("output")},${JSON.stringify(rest).slice(1)}`;
}

/** The response to a message that was not run. */
export function failureSnapshot(error_id: string, error: string): string {
  return JSON.stringify({ status: "failed", output: null, logs: [], error, error_id });
}

/**
 * Writes a snapshot, unless another worker has taken the message over, and with the last one removes the message.
 * Returns 0 if the key holds something other than a string, which is left alone.
 */
export const RESPOND = consumerScript(
  "respond",
  `
local entry, key, snapshot, last = unpack(ARGV, 3)
local kind = key ~= '' and call('TYPE', key).ok
local writable = kind == 'none' or kind == 'string'
local name = holder(entry)
-- With no holder, either another worker has answered it or its sender has trimmed the stream under us.
local trimmed = not name and kind == 'string' and call('GETRANGE', key, 0, ${PROCESSING.length - 1}) == '${PROCESSING}'
if name ~= consumer and not trimmed then return 1 end

if writable then call('SET', key, snapshot) end
if last == '1' then
  call('XACK', stream, group, entry)
  call('XDEL', stream, entry)
end
return writable and 1 or 0`,
);
