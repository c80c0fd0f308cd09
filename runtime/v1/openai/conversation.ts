import { isObject } from "../../json/values.ts";
import { invalid, unsupported } from "./errors.ts";
import type { Mapping } from "./mapping.ts";
import type { Inputs } from "./options.ts";

export interface Message {
  role: "system" | "user" | "assistant";
  content: string;
}

const SPEAKERS = { system: "System", user: "User", assistant: "Assistant" };
const TEXT_PARTS: unknown[] = ["text", "input_text", "output_text"];

function readContent(content: unknown, place: string): string {
  if (typeof content === "string") return content;
  if (!Array.isArray(content)) throw invalid(place, "must be a string or a list of text parts");
  const texts = content.map((part, index) => {
    if (TEXT_PARTS.includes(part?.type) && typeof part.text === "string") return part.text;
    throw unsupported(`${place}[${index}]`, `only text can be sent, and its type is ${JSON.stringify(part?.type)}`);
  });
  return texts.join("\n");
}

/** Reads `messages` of a chat completion, or `input` of a response. */
export function readMessages(list: unknown, param: string): Message[] {
  if (!Array.isArray(list) || list.length === 0) throw invalid(param, "must be a list of at least one message");
  return list.map((item, index) => {
    const place = `${param}[${index}]`;
    if (!isObject(item)) throw invalid(place, "must be an object with a role and content");
    if ((item.type ?? "message") !== "message") throw unsupported(`${place}.type`, "only messages can be sent");
    for (const key of ["tool_calls", "function_call", "audio", "name"]) {
      if ([item[key] ?? []].flat().length > 0) throw unsupported(`${place}.${key}`, "a message is a role and text");
    }
    const role = item.role === "developer" ? "system" : item.role;
    if (role !== "system" && role !== "user" && role !== "assistant") {
      throw unsupported(`${place}.role`, "the roles are system, developer, user and assistant");
    }
    return { role, content: readContent(item.content, `${place}.content`) };
  });
}

/** One message from the user goes as it is. More become a transcript for the model to continue. */
function transcript(messages: Message[]): string {
  if (messages.length === 1 && messages[0]?.role === "user") return messages[0].content;
  return [...messages.map(({ role, content }) => `${SPEAKERS[role]}: ${content}`), "Assistant:"].join("\n\n");
}

/** Gives the whole conversation to whichever of `messages`, `prompt` and `system_prompt` the model has. */
export function conversationInputs(all: Message[], { targets }: Mapping): Inputs {
  const { messages, prompt, system_prompt } = targets;
  const inputs: Inputs = new Map();
  const system = system_prompt ? all.filter(({ role }) => role === "system") : [];
  const turns = system_prompt ? all.filter(({ role }) => role !== "system") : all;
  if (system_prompt && (system.length > 0 || system_prompt.required)) {
    inputs.set(system_prompt.name, JSON.stringify(system.map(({ content }) => content).join("\n\n")));
  }
  if (messages) {
    const json = JSON.stringify(turns);
    inputs.set(messages.name, messages.schema.type === "string" ? JSON.stringify(json) : json);
  }
  if (prompt && (!messages || prompt.required)) inputs.set(prompt.name, JSON.stringify(transcript(turns)));
  return inputs;
}
