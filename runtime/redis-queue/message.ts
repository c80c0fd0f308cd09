import { createHash } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { Refusal } from "../errors.ts";
import type { StreamEntry } from "../fleet/consumer.ts";
import { predictionRequest } from "../http/request.ts";
import { nestsDeeper } from "../json/text.ts";
import { isObject } from "../json/values.ts";
import type { PredictionRequest } from "../predictions/service.ts";
import type { Settings } from "../settings.ts";

export interface Message {
  /** The key for its snapshots, if one can be made out. */
  responseKey: string | undefined;
  /** Throws a `Refusal` that says what is wrong with the message. */
  request(): PredictionRequest;
}

const EXAMPLE = `such as: XADD queue * value '{"input":{},"response_queue":"my-response"}'`;

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Finds the response key in text that is not JSON, so that even its sender hears back. */
function salvagedKey(text: string): unknown {
  const [, quoted] = /"response_queue"\s*:\s*("(?:[^"\\]|\\.){1,1024}")/.exec(text) ?? [];
  return quoted && parsed(quoted);
}

/** Reads an entry of the input queue. It never throws. */
export function readMessage({ id, fields }: StreamEntry, settings: Settings): Message {
  const field = (name: string): string | undefined => fields.find((_, at) => at % 2 === 1 && fields[at - 1] === name);
  const text = field("value") ?? "";
  const tooLarge = Buffer.byteLength(text) > settings.maxBodyBytes;
  const tooDeep = nestsDeeper(text, settings.maxJsonDepth);
  const value = tooLarge || tooDeep ? undefined : parsed(text);
  const key = isObject(value) ? value.response_queue : (field("response_queue") ?? salvagedKey(text || `${fields}`));
  const responseKey = typeof key === "string" && key !== "" ? key : undefined;

  function request(): PredictionRequest {
    if (tooLarge)
      throw new Refusal("body_too_large", `The message is over COG_MAX_BODY_BYTES (${settings.maxBodyBytes}).`);
    if (tooDeep)
      throw new Refusal("json_too_deep", `The JSON nests deeper than COG_MAX_JSON_DEPTH (${settings.maxJsonDepth}).`);
    if (!isObject(value)) throw new Refusal("invalid_json", `The field "value" must be a JSON object, ${EXAMPLE}`);
    if (!responseKey) throw Refusal.field("response_queue", `must name a key, ${EXAMPLE}`);
    const trace = { traceparent: value.traceparent, tracestate: value.tracestate } as IncomingHttpHeaders;
    const asked = predictionRequest({ value, text }, trace, settings.mode, settings);
    // The same on every delivery, so that a ledger which knows the message does not run it again.
    asked.id ??= `msg_${createHash("sha256").update(`${id}\n`).update(text).digest("hex").slice(0, 32)}`;
    return asked;
  }
  return { responseKey, request };
}
