import OpenAI from "openai";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type ServerOptions, startServer, type TestServer, tempFolder } from "../support/server.ts";

const model = "any-name";
const user = (content: string) => [{ role: "user" as const, content }];
const clientOf = ({ url }: TestServer, apiKey = "key") => new OpenAI({ baseURL: `${url}/v1`, apiKey });
const serve = (predict: string, openai: object, env?: ServerOptions["env"], cwd = "test/fixtures/v1") =>
  startServer({ cwd, predict, env: { COG_OPENAI: JSON.stringify(openai), ...env } });

async function serveForTest(...options: Parameters<typeof serve>) {
  const server = await serve(...options);
  onTestFinished(async () => void (await server.stop()));
  return server;
}

let chat: TestServer;
let mirror: TestServer;
let words: TestServer;
beforeAll(async () => {
  const env = { COG_API_KEYS: "key", COG_MODEL_NAME: "acme/chat" };
  [chat, mirror, words] = await Promise.all([
    serve("predict.ts", { max_tokens: "max_words" }, env, "examples/chat"),
    serve("mirror.ts", {}),
    serve("words.ts", {}),
  ]);
});
afterAll(() => Promise.all([chat.stop(), mirror.stop(), words.stop()]));

test("lists and retrieves the model", async () => {
  const { models } = clientOf(chat);
  expect((await models.list()).data).toMatchObject([{ id: "acme/chat", object: "model" }]);
  expect((await models.retrieve("acme/chat")).id).toBe("acme/chat");
  await expect(models.retrieve("other")).rejects.toBeInstanceOf(OpenAI.NotFoundError);
});

describe("chat completions", () => {
  const ask = (more: object, server = mirror) =>
    clientOf(server).chat.completions.create({ model, messages: user("hi"), ...more });
  const inputsOf = async (more: object) => JSON.parse((await ask(more)).choices[0]!.message.content!);

  test("the example answers the same, streamed or not, with the model's own token counts", async () => {
    const request = { model, messages: user("tell me of the river"), seed: 7, max_tokens: 5 };
    const { completions } = clientOf(chat).chat;
    const whole = await completions.create(request);
    const usage = { prompt_tokens: 5, completion_tokens: 5, total_tokens: 10 };
    expect(whole).toMatchObject({ model: "acme/chat", usage, choices: [{ finish_reason: "length" }] });
    const { content } = whole.choices[0]!.message;
    expect(content).toMatch(/^River \w+/);

    const deltas: string[] = [];
    const stream = completions.stream({ ...request, stream_options: { include_usage: true } });
    const final = await stream.on("content", (delta) => deltas.push(delta)).finalChatCompletion();
    expect(deltas).toHaveLength(5);
    expect(final).toMatchObject({ usage, choices: [{ finish_reason: "length", message: { content } }] });
    expect((await completions.create({ ...request, max_tokens: 500 })).choices[0]!.finish_reason).toBe("stop");
  });

  test("fields reach the inputs of the usual names, and other inputs go by their own", async () => {
    const messages = [
      { role: "developer", content: "Be brief." },
      { role: "user", content: [{ type: "text", text: "hi" }] },
    ];
    expect(await inputsOf({ messages, max_completion_tokens: 9, stop: "\n", top_k: 3 })).toEqual({
      messages: user("hi"),
      system_prompt: "Be brief.",
      max_new_tokens: 9,
      stop: ["\n"],
      top_k: 3,
    });
  });

  test("a model with only a prompt gets a transcript", async () => {
    const messages = [
      { role: "system", content: "S" },
      ...user("A"),
      { role: "assistant", content: "B" },
      ...user("C"),
    ];
    expect((await ask({ messages }, words)).choices[0]!.message.content).toBe(
      "System: S\n\nUser: A\n\nAssistant: B\n\nUser: C\n\nAssistant:",
    );
  });

  test("a 64-bit seed keeps its digits", async () => {
    const body = `{"messages":${JSON.stringify(user("hi"))},"seed":9223372036854775807}`;
    expect((await mirror.request("POST", "/v1/chat/completions", body)).text).toContain("9223372036854775807");
  });

  test("there is no usage unless the model counts, and a model may give the finish reason", async () => {
    const completion = await ask({ reason: "length" });
    expect(completion).not.toHaveProperty("usage");
    expect(completion.choices[0]!.finish_reason).toBe("length");
  });

  test("a model that does not stream arrives as one chunk", async () => {
    const stream = clientOf(mirror).chat.completions.stream({ model, messages: user("hi") });
    expect(JSON.parse((await stream.finalContent())!)).toEqual({ messages: user("hi") });
  });

  test("options that ask for nothing are accepted", async () => {
    const idle = { n: 1, tools: [], top_p: 1, presence_penalty: 0, logprobs: false, user: "u", temperature: null };
    expect(await inputsOf(idle)).toEqual({ messages: user("hi") });
  });

  test.each([
    [{ n: 2 }, "n", "unsupported_parameter"],
    [{ temperature: 0.2 }, "temperature", "unsupported_parameter"],
    [{ tools: [{ type: "function" }] }, "tools", "unsupported_parameter"],
    [{ response_format: { type: "json_object" } }, "response_format", "unsupported_parameter"],
    [{ constructor: 1 }, "constructor", "unsupported_parameter"],
    [{ messages: [{ role: "tool", content: "" }] }, "messages[0].role", "unsupported_parameter"],
    [
      { messages: [{ role: "user", content: [{ type: "image_url" }] }] },
      "messages[0].content[0]",
      "unsupported_parameter",
    ],
    [{ messages: [] }, "messages", "invalid_request"],
    [{ stop: [1] }, "stop", "invalid_request"],
    [{ max_tokens: 101 }, "max_tokens", "invalid_input"],
  ])("%j is refused by name", async (more, param, error_id) => {
    await expect(ask(more)).rejects.toMatchObject({ status: 400, param, error: { error_id } });
  });

  test("a wrong key is an authentication error", async () => {
    const refusal = await clientOf(chat, "wrong")
      .models.list()
      .catch((error) => error);
    expect(refusal).toBeInstanceOf(OpenAI.AuthenticationError);
    expect(refusal.error).toMatchObject({ type: "authentication_error", error_id: "unauthorized" });
  });

  test("a model's failure is an error, and the client does not run it again", async () => {
    const messages = user("once|!fail");
    await expect(ask({ messages }, words)).rejects.toMatchObject({ status: 500, code: "model_error" });
    const { results } = (await words.request("GET", "/predictions")).body;
    expect(results.filter(({ input }: any) => input.text === "once|!fail")).toHaveLength(1);
    const stream = clientOf(words).chat.completions.stream({ model, messages });
    await expect(stream.finalContent()).rejects.toThrow("the model broke");
  });

  test.each([false, true])("a caller who leaves cancels, with stream: %s", async (stream) => {
    const leave = new AbortController();
    const latest = async () => (await words.request("GET", "/predictions?limit=1")).body.results[0]?.status;
    const request = { model, messages: user("a|!hang"), stream };
    const call = clientOf(words)
      .chat.completions.create(request, { signal: leave.signal })
      .catch(() => {});
    await expect.poll(latest).toBe("processing");
    leave.abort();
    await call;
    await expect.poll(latest).toBe("canceled");
  });
});

describe("responses", () => {
  test("a conversation goes on from previous_response_id after a restart, without the old instructions", async () => {
    const env = { COG_STATE_DIR: tempFolder() };
    const before = await serveForTest("mirror.ts", {}, env);
    const first = await clientOf(before).responses.create({ model, input: "one", instructions: "Be brief." });
    expect(JSON.parse(first.output_text)).toEqual({ messages: user("one"), system_prompt: "Be brief." });
    await before.stop("SIGTERM");

    const { responses } = clientOf(await serveForTest("mirror.ts", {}, env));
    expect(await responses.retrieve(first.id)).toEqual(first);
    const second = await responses.create({ model, input: user("two"), previous_response_id: first.id });
    expect(JSON.parse(second.output_text)).toEqual({
      messages: [...user("one"), { role: "assistant", content: first.output_text }, ...user("two")],
    });
  });

  test("streams, and says when the limit cut it short", async () => {
    let text = "";
    const stream = clientOf(chat).responses.stream({ model, input: "the river", max_output_tokens: 4 });
    stream.on("response.output_text.delta", ({ delta }) => {
      text += delta;
    });
    const final = await stream.finalResponse();
    expect(text).toMatch(/^River /);
    expect(final).toMatchObject({
      status: "incomplete",
      incomplete_details: { reason: "max_output_tokens" },
      output: [{ content: [{ text }] }],
      usage: { input_tokens: 2, output_tokens: 4, total_tokens: 6 },
    });
  });

  test("a failure ends the stream as a failed response", async () => {
    const types = [];
    for await (const { type } of await clientOf(words).responses.create({ model, input: "a|!fail", stream: true })) {
      types.push(type);
    }
    expect(types.slice(-2)).toEqual(["response.output_text.delta", "response.failed"]);
  });

  test("one that was not stored cannot be continued", async () => {
    const { responses } = clientOf(mirror);
    const { id } = await responses.create({ model, input: "one", store: false });
    const next = responses.create({ model, input: "two", previous_response_id: id });
    await expect(next).rejects.toMatchObject({ status: 400, param: "previous_response_id" });
  });
});

describe("embeddings", () => {
  test("a model that takes a list runs once, in base64 or floats, and its mistakes are caught", async () => {
    const server = await serveForTest("embed.ts:many", {});
    const { embeddings, responses } = clientOf(server);
    const packed = await embeddings.create({ model, input: ["a", "bcd"] });
    expect(packed.data.map(({ embedding }) => embedding)).toEqual([1, 3].map((n) => [n, -0.5, Math.fround(0.1)]));
    expect(packed).not.toHaveProperty("usage");
    expect((await server.request("GET", "/predictions")).body.results).toHaveLength(1);
    const floats = await embeddings.create({ model, input: "ab", encoding_format: "float" });
    expect(floats.data).toEqual([{ object: "embedding", index: 0, embedding: [2, -0.5, 0.1] }]);

    await expect(embeddings.create({ model, input: ["a", "drop"] })).rejects.toMatchObject({ code: "model_error" });
    await expect(embeddings.create({ model, input: [[1, 2]] })).rejects.toMatchObject({ param: "input" });
    await expect(embeddings.create({ model, input: "a", dimensions: 2 })).rejects.toMatchObject({
      param: "dimensions",
    });
    await expect(responses.create({ model, input: "a" })).rejects.toThrow("Call /v1/embeddings");
  });

  test("a model that takes one text runs for each, with no queue, and the counts add up", async () => {
    const mapping = { input: "sentence", metrics: { prompt_tokens: "tokens.read" } };
    const server = await serveForTest("embed.ts:one", mapping, { COG_QUEUE_SIZE: "0" });
    const { data, usage } = await clientOf(server).embeddings.create({ model, input: ["a", "b c", "d e f"] });
    expect(data.map(({ embedding }) => embedding[0])).toEqual([1, 3, 5]);
    expect(usage).toEqual({ prompt_tokens: 6, total_tokens: 6 });
  });
});

test("a mapping that does not fit is logged at load and told to callers, while Cog's routes serve on", async () => {
  const server = await serveForTest("words.ts", { prompt: "question" });
  const message = 'prompt names "question", which is not an input. Its inputs are: text, repeat, seed.';
  await expect.poll(server.log).toContain(JSON.stringify(message).slice(1, -1));
  await expect(clientOf(server).responses.create({ model, input: "a" })).rejects.toThrow(message);
  expect((await server.predict({ text: "a" })).status).toBe("succeeded");
});
