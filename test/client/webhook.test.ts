import { buffer } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test } from "vitest";
import { createClient, createWebhookListener, verifyWebhook, WebhookError } from "../../sdk/client/index.ts";
import { startServer } from "../support/server.ts";
import { standIn } from "./stand-in.ts";

const secret = `whsec_${btoa("a secret of thirty-two bytes ...")}`;
const body = '{"id":"a","status":"succeeded","output":"é"}';

function signed(change: { body?: string; at?: Date; secret?: string; before?: string } = {}): Request {
  const at = change.at ?? new Date();
  const headers = {
    "webhook-id": "msg_1",
    "webhook-timestamp": String(Math.floor(at.getTime() / 1000)),
    "webhook-signature": (change.before ?? "") + new Webhook(change.secret ?? secret).sign("msg_1", at, body),
  };
  return new Request("http://127.0.0.1/", { method: "POST", headers, body: change.body ?? body });
}

test("accepts what the reference library signs, among other signatures too", async () => {
  expect(await verifyWebhook(signed(), secret)).toEqual(JSON.parse(body));
  expect(await verifyWebhook(signed({ before: "v1,!! v2,AAAA v1,AAAA " }), secret)).toEqual(JSON.parse(body));
});

test.each([
  ["a changed body", () => signed({ body: `${body} ` })],
  ["another secret", () => signed({ secret: btoa("another") })],
  ["an old webhook", () => signed({ at: new Date(Date.now() - 600_000) })],
  ["one from the future", () => signed({ at: new Date(Date.now() + 600_000) })],
  ["no signature", () => new Request("http://127.0.0.1/", { method: "POST", body })],
])("refuses %s", async (_, request) => {
  await expect(verifyWebhook(request(), secret)).rejects.toThrow(WebhookError);
  const listener = createWebhookListener({ secret }).on("*", () => expect.unreachable());
  expect((await listener.handle(request())).status).toBe(401);
});

test("an unset secret is an error, not a key", async () => {
  await expect(verifyWebhook(signed(), "")).rejects.toThrow("secret must be base64");
});

test("the listener passes a real server's webhooks to the handlers of their events", async () => {
  const seen: string[] = [];
  const listener = createWebhookListener({ secret });
  for (const event of ["start", "succeeded", "failed", "completed"] as const) {
    listener.on(event, ({ id }) => seen.push(`${id} ${event}`));
  }
  const webhook = await standIn(async (request, reply) => {
    reply.writeHead((await listener.handle({ headers: request.headers, body: await buffer(request) })).status).end();
  });
  const server = await startServer({
    cwd: "test/fixtures/client",
    predict: "predict.ts",
    env: { COG_WEBHOOK_SECRET: secret },
  });
  onTestFinished(() => void server.stop("SIGTERM"));

  for (const text of ["ok", "fail"]) {
    await createClient({ url: server.url }).submit({ text }, { id: text, webhook });
    await expect.poll(() => seen).toContain(`${text} completed`);
  }
  expect(seen).toEqual(["ok start", "ok succeeded", "ok completed", "fail start", "fail failed", "fail completed"]);
});
