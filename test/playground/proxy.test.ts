import { once } from "node:events";
import { get, type ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { cog } from "../support/cli.ts";
import { startServer } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { field, press, shows, standIn, useBrowser } from "./browser.ts";

/** Runs `cog playground`, and resolves with the page's address. */
async function playground(target: string): Promise<string> {
  const command = cog(["playground", "--target", target, "--no-open"]);
  onTestFinished(() => void command.kill());
  const [line] = await once(command.stderr, "data");
  return /http:\/\/127\.0\.0\.1:\d+\/playground/.exec(`${line}`)![0];
}

/** Stands in for Replicate's Cog with a model that does not stream: 406 for events, and no route that reads. */
function cogStandIn(): Promise<string> {
  const Input = { type: "object", properties: { text: { type: "string", "x-order": 0 } } };
  const reply = (response: ServerResponse, status: number, body: object) =>
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  const hanging = new Map<string, ServerResponse>();
  return standIn(async (request, response) => {
    const [, route, id = "", action] = request.url!.split(/[/?]/);
    if (route === "health-check") return reply(response, 200, { status: "READY" });
    if (route === "openapi.json") return reply(response, 200, { components: { schemas: { Input } } });
    if (request.method === "GET") return reply(response, 405, {});
    if (action === "cancel")
      return reply(hanging.get(id)!, 200, { id, status: "canceled" }) && reply(response, 200, {});
    if (request.headers.accept === "text/event-stream") return reply(response, 406, { error: "no streaming" });
    const { input }: any = await json(request);
    if (input.text === "hang") hanging.set(id, response);
    else reply(response, 200, { id, status: "succeeded", output: `got ${input.text}` });
  });
}

test("it passes on its own page's calls under the target's prefix, and no one else's", async () => {
  const seen: unknown[] = [];
  const target = await standIn(({ url, headers }, response) => response.end(`${seen.push([url, headers.cookie])}`));
  const { origin, port } = new URL(await playground(`${target}/models/a/`));
  const status = async (path: string, headers = {}) =>
    (await once(get({ host: "127.0.0.1", port, path, headers, agent: false }), "response"))[0].resume().statusCode;

  expect(await status("/predictions?limit=1", { origin, cookie: "other-app=1" })).toBe(200);
  expect(await status("/health-check", { origin: "http://other.test" })).toBe(403);
  expect(await status("/health-check", { "sec-fetch-site": "cross-site" })).toBe(403);
  expect(await status("/health-check", { host: `rebound.test:${port}` })).toBe(403);
  for (const path of ["/shutdown", "/predictions/../shutdown", "/playground/..%2fserver.js"]) {
    expect(await status(path)).toBe(404);
  }
  expect(seen).toEqual([["/models/a/predictions?limit=1", undefined]]);
});

test("a target that is no URL, or does not answer, is named", async () => {
  const { exitCode, stderr } = await cog(["playground", "--target", "ftp://127.0.0.1"]);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining("--target is not an http")]);
  const target = await standIn((request) => request.destroy());
  const reply = await fetch(new URL("health-check", await playground(target)));
  expect([reply.status, await reply.text()]).toEqual([502, expect.stringContaining(`Cannot reach ${target}`)]);
});

describe.skipIf(!hasCommand("chromium"))("in Chromium", () => {
  const visit = useBrowser();

  test("it streams from a server whose own playground is off", async () => {
    const env = { COG_PLAYGROUND: "false" };
    const server = await startServer({ cwd: "test/fixtures/playground", predict: "studio.ts", env });
    onTestFinished(async () => void (await server.stop()));
    const page = await visit(await playground(server.url));
    await field(page, "prompt").fill("so far");
    await field(page, "hang").check();
    await press(page, "Run");
    await shows(page, "#output").toBe("so far");
    await shows(page, "#code").toContain(`${server.url}/predictions`);
  });

  test("it runs, cancels and remembers on a server that neither streams nor lists", async () => {
    const page = await visit(await playground(await cogStandIn()));
    await field(page, "text").fill("this");
    await press(page, "Run");
    await shows(page, "#output").toBe("got this");
    await field(page, "text").fill("hang");
    await press(page, "Run");
    await shows(page, "#status").toBe("Processing");
    await press(page, "Cancel");
    await shows(page, "#recent").toMatch(/Canceled\s+hang.*Succeeded\s+this/s);
  });
});
