import { spawnSync } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import sqlite from "node-sqlite3-wasm";
import { expect, onTestFinished, type TestContext, test } from "vitest";
import { ROOT, tempFolder } from "../support/server.ts";
import { mock, toolbox } from "./toolbox.ts";

/** Returns a function that starts a server, each time on the same folder. */
function durable(more: Record<string, string> = {}, name = "Toolbox") {
  const env = {
    GATES: tempFolder(),
    COG_STATE_DIR: join(tempFolder(), "a".repeat(120)),
    COG_QUEUE_SIZE: "1000",
    ...more,
  };
  return Object.assign((until?: string) => toolbox(name, { env, until }), { env });
}

test("after SIGKILL, results stay, queued work runs, interrupted work is retried, and webhooks go out", async () => {
  let receiving = false;
  const hooks = await mock((_, response) => response.writeHead(receiving ? 200 : 503).end());
  const start = durable();
  const first = await start();
  const finished = await first.predict(
    { text: "a" },
    { id: "finished", webhook: hooks.url, webhook_events_filter: ["completed"] },
  );
  await first.begin("interrupted");
  for (const text of ["queued", "canceled"]) await first.submit(text, { text });
  await first.cancel("canceled");
  await first.stop("SIGKILL");

  const second = await start("BUSY");
  hooks.requests.length = 0;
  receiving = true;
  second.open("interrupted");
  expect((await second.result("queued")).output).toBe("queued");
  expect((await second.result("interrupted")).status).toBe("succeeded");
  expect((await second.result("canceled")).status).toBe("canceled");
  expect(await second.predict({ text: "a" }, { id: "finished" })).toEqual(finished);
  expect(second.runs()).toEqual(["echo a", "wait interrupted", "wait interrupted", "echo queued"]);
  await expect.poll(() => hooks.requests[0]?.json).toEqual(finished);
});

test("a prediction that servers keep dying under fails after max_attempts", async () => {
  const start = durable();
  const first = await start();
  await first.begin("poison");
  await first.stop("SIGKILL");
  const second = await start("BUSY");
  await expect.poll(second.runs).toHaveLength(2);
  await second.stop("SIGKILL");
  const third = await start();
  expect(await third.result("poison")).toMatchObject({ status: "failed", error_id: "attempts_exhausted" });
  expect(third.runs()).toHaveLength(2);
});

test("a cancel that was answered holds across a restart", async () => {
  const start = durable({ COG_CANCEL_GRACE: "60" });
  const first = await start();
  await first.begin("stuck", { action: "stuck" });
  await first.cancel("stuck");
  await first.stop("SIGKILL");
  expect((await (await start()).result("stuck")).status).toBe("canceled");
});

test("work that outlasts a shutdown, or meets a failed setup, waits for the next server", async () => {
  const start = durable({ COG_SHUTDOWN_TIMEOUT: "0.1" });
  const first = await start();
  await first.begin("long");
  expect(await first.stop("SIGTERM")).toBe(0);
  first.open("fail-setup");
  expect(await (await start("SETUP_FAILED")).stop("SIGTERM")).toBe(0);
  rmSync(join(first.gates, "fail-setup"));
  first.open("long");
  expect((await (await start()).result("long")).status).toBe("succeeded");
});

test("output files are still there after a restart", async () => {
  const start = durable({}, "write_files");
  const first = await start();
  await first.predict({ texts: ["hi"] }, { id: "file" });
  await first.stop("SIGKILL");
  expect((await (await start()).get("file")).output).toEqual(["data:text/plain;base64,aGk="]);
});

test("repeating a finished id takes no room from a new one", async () => {
  const server = await durable({ COG_QUEUE_SIZE: "0" })();
  const put = async (id: string) => (await server.request("PUT", `/predictions/${id}`, {})).status;
  await put("old");
  for (let round = 0; round < 20; round++)
    expect(await Promise.all([put("old"), put(`new${round}`)])).toEqual([200, 200]);
});

test("a second server on the same folder is refused", async () => {
  const start = durable();
  const first = await start();
  await expect(start()).rejects.toThrow(/Another server is using/);
  expect((await first.predict()).status).toBe("succeeded");
});

test("a secret is gone from the disk when its prediction has ended", async () => {
  const start = durable({ COG_RETENTION_COUNT: "1" });
  const folder = start.env.COG_STATE_DIR;
  const onDisk = () =>
    readdirSync(folder).some(
      (name) => statSync(join(folder, name)).isFile() && readFileSync(join(folder, name)).includes("hunter2"),
    );
  const server = await start();
  // Forgetting a large result turns wiping off for a moment.
  for (const text of ["x".repeat(50_000), "y"]) await server.predict({ text });
  await server.begin("s", { action: "wait", text: "s", secret: "hunter2".repeat(2000) });
  expect(onDisk()).toBe(true);
  server.open("s");
  await server.result("s");
  expect(onDisk()).toBe(false);
});

function smallDisk(options: string, skip: TestContext["skip"]): string {
  const disk = tempFolder();
  const mounted = spawnSync("mount", ["-t", "tmpfs", "-o", options, "tmpfs", disk]).status === 0;
  skip(!mounted && !process.env.CI, "mounting a small disk needs root");
  expect(mounted).toBe(true);
  onTestFinished(() => void spawnSync("umount", ["-l", disk]));
  return disk;
}

test("a folder that cannot be written is refused, with the fix", async ({ skip }) => {
  const start = durable({ COG_STATE_DIR: smallDisk("ro", skip) });
  await expect(start()).rejects.toThrow(/COG_STATE_DIR must be a folder that user \d+ can write to/);
});

test("a ledger that filled its disk takes work again once it has forgotten results", async ({ skip }) => {
  const COG_STATE_DIR = smallDisk("size=32m", skip);
  const full = await durable({ COG_STATE_DIR })();
  const text = "x".repeat(300_000);
  let reply = await full.predict({ text });
  while (reply.status === "succeeded") reply = await full.predict({ text });
  expect(reply.error_id).toBe("storage_unavailable");
  await full.stop("SIGKILL");
  const roomy = await durable({ COG_STATE_DIR, COG_RETENTION: "1" })();
  await expect.poll(async () => (await roomy.predict({ text })).status).toBe("succeeded");
});

test("a full disk refuses new work, harms nothing stored, and recovers", async ({ skip }) => {
  const disk = smallDisk("size=8m", skip);
  const start = durable({ COG_STATE_DIR: join(disk, "state") });
  const server = await start();
  const stored = await server.predict({ text: "kept" }, { id: "stored" });
  await server.begin("running");

  expect(() => writeFileSync(join(disk, "filler"), Buffer.alloc(9_000_000))).toThrow(/ENOSPC/);
  expect(await server.submit("new", { text: "x".repeat(100_000) })).toMatchObject({
    status: 503,
    body: { error_id: "storage_unavailable" },
  });
  await expect.poll(async () => (await server.request("GET", "/readyz")).status).toBe(503);
  server.open("running");
  await expect.poll(server.log).toContain("Cannot write to the ledger");
  expect(await server.get("stored")).toEqual(stored);

  rmSync(join(disk, "filler"));
  expect((await server.result("running")).status).toBe("succeeded");
  await expect.poll(async () => (await server.predict()).status).toBe("succeeded");
  await server.stop("SIGKILL");
  const next = await start();
  expect([await next.get("stored"), (await next.get("new")).error_id]).toEqual([stored, "not_found"]);
});

test("a ledger of format version 1 opens whole", async () => {
  const folder = tempFolder();
  copyFileSync(join(ROOT, "test/fixtures/runtime/ledger-v1.sqlite"), join(folder, "ledger.sqlite"));
  const start = durable({ COG_STATE_DIR: folder, COG_RETENTION: "0" });
  writeFileSync(join(start.env.GATES, "interrupted"), "");
  const server = await start();
  for (const id of ["finished", "interrupted", "queued"]) expect((await server.result(id)).output).toBe(id);
  expect(server.runs()).toEqual(["wait interrupted", "echo queued"]);
});

test("a ledger from a newer release is refused and left alone", async () => {
  const folder = tempFolder();
  const file = join(folder, "ledger.sqlite");
  const database = new sqlite.Database(file);
  database.exec("PRAGMA user_version = 99");
  database.close();
  const before = readFileSync(file);
  await expect(durable({ COG_STATE_DIR: folder })()).rejects.toThrow(/format version 99/);
  expect(readFileSync(file)).toEqual(before);
});
