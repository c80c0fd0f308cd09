import OpenAI from "openai";
import Replicate from "replicate";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startRedis, type TestRedis } from "../support/redis.ts";
import { events, startServer } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";

describe.skipIf(!hasCommand("redis-server"))("across a fleet", () => {
  let redis: TestRedis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());

  async function replica(predict: string) {
    const env = { COG_REDIS_URL: redis.url, COG_MODEL_NAME: predict, COG_API_KEYS: "key", COG_OPENAI: "{}" };
    const server = await startServer({ cwd: "test/fixtures/v1", predict, env });
    onTestFinished(async () => void (await server.stop()));
    const base = `${server.url}/v1`;
    const openai = new OpenAI({ baseURL: base, apiKey: "key" });
    return { ...server, openai, replicate: new Replicate({ auth: "key", baseUrl: base }) };
  }

  test("a stream and a conversation that began on one server go on from another", async () => {
    const first = await replica("words.ts");
    const { id, urls } = await first.replicate.predictions.create({ model: "a/b", input: { text: "a|b|!hang" } });
    await expect.poll(async () => (await first.replicate.predictions.get(id)).output).toEqual(["a", "b"]);

    const second = await replica("words.ts");
    const stream = events(await fetch(urls.stream!.replace(first.url, second.url)));
    for (const text of ["a", "b"]) expect((await stream.next()).value.text).toBe(text);
    expect(await second.replicate.predictions.cancel(id)).toMatchObject({ model: "a/b", status: "canceled" });
    expect((await stream.next()).value).toMatchObject({ event: "done", data: { reason: "canceled" } });

    const opening = await first.openai.responses.create({ model: "m", input: "one" });
    const next = second.openai.responses.stream({ model: "m", input: "two", previous_response_id: opening.id });
    expect((await next.finalResponse()).output_text).toBe("User: one\n\nAssistant: one\n\nUser: two\n\nAssistant:");
  });

  test("a file outlives the server that it was uploaded to", async () => {
    const [first, second] = await Promise.all([replica("shout.ts"), replica("shout.ts")]);
    const { urls } = await first.replicate.files.create(new File(["quiet"], "note.txt"));
    await first.stop("SIGTERM");
    const [output] = (await second.replicate.run("a/b", { input: { file: urls.get } })) as any[];
    expect(await (await output.blob()).text()).toBe("note.txt: QUIET");
  });
});
