import { readdirSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { tempFolder } from "../support/server.ts";
import { mock, openToolbox, type Toolbox, toolbox } from "./toolbox.ts";

/** Everything in a server's temporary folder but its own empty scratch folder. */
const litter = (folder: string) =>
  readdirSync(folder, { recursive: true }).filter((name) => !/^cog-\w+$/.test(`${name}`));

describe("file inputs", () => {
  const TMPDIR = tempFolder();
  let server: Toolbox;
  beforeAll(async () => {
    const env = { TMPDIR, COG_MAX_DOWNLOAD_BYTES: "1KiB", COG_DOWNLOAD_TIMEOUT: "5", COG_USER_AGENT: "tests/1" };
    server = await openToolbox("read_files", { env });
  });
  afterAll(() => server.stop());
  const read = (...files: string[]) => server.predict({ files });

  test("come from data URLs and from http, keep their names, and are removed", async () => {
    const store = await mock(({ path }, response) => {
      if (path === "/moved.txt") response.writeHead(302, { location: "/elsewhere" }).end();
      else if (path === "/packed") response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("unpacked"));
      else response.end(path);
    });
    const { output } = await read(
      "data:image/png;base64,aGk=",
      "data:;base64,aG\nk",
      "data:text/csv;charset=utf-8,a%2Cb%C3%A9",
      `${store.url}/dir/a%20b.txt?token=1`,
      `${store.url}/..%2F..%2Fup.txt`,
      `${store.url}/moved.txt`,
      `${store.url}/packed`,
    );
    expect(output.map(({ path, text }: any) => [path.replace(/^.*\/in\/[0-9a-f]+_/, ""), text])).toEqual([
      ["file.png", "hi"],
      ["file.txt", "hi"],
      ["file.csv", "a,bé"],
      ["a b.txt", "/dir/a%20b.txt?token=1"],
      [".._.._up.txt", "/..%2F..%2Fup.txt"],
      ["moved.txt", "/elsewhere"],
      ["packed", "unpacked"],
    ]);
    expect(store.requests[0]?.headers["user-agent"]).toBe("tests/1");
    await expect.poll(() => litter(TMPDIR)).toEqual([]);
  });

  test.each(["/etc/passwd", "file:///etc/passwd", "toolbox.py", "http://"])(
    "%s names no file of the server's",
    async (file) => {
      expect((await read(file)).detail).toMatchObject([{ loc: ["body", "input", "files/0"] }]);
    },
  );

  test("a large data URL is elided in the echo, and still told from another", async () => {
    const url = (letter: string) => `data:text/plain,${letter.repeat(5000)}`;
    const send = (letter: string) => server.predict({ files: [url(letter)] }, { id: "elided" });
    expect((await send("a")).input.files[0]).toMatch(/^data:text\/plain,\.\.\.\(5016 characters, crc32 \w+\)$/);
    expect([(await send("a")).status, (await send("b")).error_id]).toEqual(["succeeded", "id_conflict"]);
  });

  test("a passing fault is retried", async () => {
    const store = await mock((_, response) => {
      if (store.requests.length === 1) response.writeHead(503).end();
      else if (store.requests.length === 2)
        response.writeHead(200, { "content-length": 9 }).write("cut", () => response.destroy());
      else response.end("whole");
    });
    expect((await read(`${store.url}/a`)).output[0].text).toBe("whole");
  });

  test.each([
    ["missing", "status 404"],
    ["declared", "larger than COG_MAX_DOWNLOAD_BYTES (1024)"],
    ["endless", "larger than COG_MAX_DOWNLOAD_BYTES (1024)"],
    ["loop", "redirected more than 10 times"],
    ["local", "must be an http:// or https:// URL"],
    ["switched", "closed the connection without an answer"],
    ["stalled", "longer than COG_DOWNLOAD_TIMEOUT (5 s)"],
  ])("a download that is %s fails the prediction, and says why", async (kind, reason) => {
    const store = await mock((_, response) => {
      if (kind === "missing") response.writeHead(404).end();
      if (kind === "declared") response.writeHead(200, { "content-length": 2000 }).flushHeaders();
      if (kind === "endless") response.write("x".repeat(2000));
      if (kind === "switched") response.writeHead(101, { connection: "upgrade", upgrade: "other" }).end();
      if (kind === "loop") response.writeHead(302, { location: "/again" }).end();
      if (kind === "local") response.writeHead(302, { location: "file:///etc/passwd" }).end();
    });
    const { error, error_id } = await read(`${store.url}/a.txt?token=private`);
    expect(error_id).toBe("download_failed");
    expect(error).toContain(`Input validation error: cannot download ${store.url}/a.txt for "files/0": `);
    expect(error).toContain(reason);
    await expect.poll(() => litter(TMPDIR)).toEqual([]);
    await server.health("READY");
  });

  test("broken base64 is an error, not a broken file", async () => {
    expect((await read("data:image/png;base64,@@not base64@@")).error).toContain("not valid base64");
  });

  test("cancel stops a download and frees the slot", async () => {
    const store = await mock(() => {});
    await server.submit("downloading", { files: [`${store.url}/slow`] });
    await expect.poll(() => store.requests).toHaveLength(1);
    await server.cancel("downloading");
    expect((await server.result("downloading")).status).toBe("canceled");
    expect((await read()).status).toBe("succeeded");
  });
});

test("an empty string for an optional file means no file", async () => {
  expect((await (await toolbox("optional_file")).predict({ file: "" })).output).toBe(true);
});

describe("file outputs", () => {
  test("are data URLs, and the model's temporary files are removed", async () => {
    const TMPDIR = tempFolder();
    const server = await toolbox("write_files", { env: { TMPDIR, COG_MAX_OUTPUT_BYTES: "1KiB" } });
    expect((await server.predict({ texts: ["hi", ""] })).output).toEqual([
      "data:text/plain;base64,aGk=",
      "data:text/plain;base64,",
    ]);
    expect((await server.predict({ texts: ["x".repeat(1000)] })).error_id).toBe("output_too_large");
    await expect.poll(() => litter(TMPDIR)).toEqual([]);
  });

  test("uploads keep their order and their own names, and a failed one is retried", async () => {
    const store = await mock(({ path }, response) => {
      const failing =
        path === "/files/out.txt?sig=1" && store.requests.filter((each) => each.path === path).length === 1;
      response.writeHead(failing ? 500 : 201, path.includes("-2") ? { location: "/public/third?expires=1" } : {}).end();
    });
    const server = await toolbox("write_files", { args: ["--upload-url", `${store.url}/files/?sig=1`] });
    const { output } = await server.predict({ texts: ["a", "b", "c"] }, { id: "up" });
    expect(output).toEqual([`${store.url}/files/out.txt`, `${store.url}/files/out-1.txt`, `${store.url}/public/third`]);
    expect(store.requests.map(({ bytes }) => `${bytes}`).sort()).toEqual(["a", "a", "b", "c"]);
    expect(store.requests[0]).toMatchObject({
      method: "PUT",
      headers: { "content-type": "text/plain", "x-prediction-id": "up" },
    });

    const own = await server.predict({ texts: ["d"] }, { id: "a/b", output_file_prefix: `${store.url}/{id}` });
    expect(own.output).toEqual([`${store.url}/a%2Fb/out.txt`]);
  });

  test("an upload that keeps failing fails the prediction", async () => {
    const store = await mock((_, response) => response.writeHead(502).end());
    const server = await toolbox("write_files");
    expect(await server.predict({ texts: ["a"] }, { output_file_prefix: store.url })).toMatchObject({
      status: "failed",
      error_id: "upload_failed",
      error: `Cannot upload out.txt to ${store.url}/out.txt: it answered with status 502`,
    });
    expect(store.requests).toHaveLength(4);
  });
});
