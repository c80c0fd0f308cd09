import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { execa } from "execa";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ROOT, type ServerOptions, startServer, type TestServer, tempFolder } from "../support/server.ts";
import { hasCommand } from "../support/services.ts";
import { field, press, shows, standIn, useBrowser } from "./browser.ts";

const cwd = "test/fixtures/playground";
const PNG = readFileSync(join(ROOT, "examples/ocr/sample.png"));
const upload = (name: string, mimeType: string, content: string | Buffer) => ({
  name,
  mimeType,
  buffer: Buffer.from(content),
});
const loadedImages = (page: Page) =>
  expect.poll(() => page.locator("#output img").evaluateAll((all: any[]) => all.filter((i) => i.naturalWidth).length));

async function serveForTest(options: ServerOptions) {
  const server = await startServer(options);
  onTestFinished(async () => void (await server.stop()));
  return server;
}

/** A tenth of a second of silence: 8 kHz, 8 bits, one channel. */
function wav(): Buffer {
  const header = "524946464403000057415645666d74201000000001000100401f0000401f0000010008006461746120030000";
  return Buffer.concat([Buffer.from(header, "hex"), Buffer.alloc(800, 128)]);
}

/** Has the browser record a moment of video. */
async function webm(page: Page): Promise<Buffer> {
  const bytes = await page.evaluate(`(async () => {
    const canvas = document.createElement("canvas");
    const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: "video/webm;codecs=vp8" });
    const painting = setInterval(() => canvas.getContext("2d").fillRect(0, 0, 9, 9), 20);
    const parts = [];
    recorder.ondataavailable = ({ data }) => data.size > 0 && parts.push(data) === 3 && recorder.stop();
    recorder.start(50);
    await new Promise((resolve) => (recorder.onstop = resolve));
    clearInterval(painting);
    return [...new Uint8Array(await new Blob(parts).arrayBuffer())];
  })()`);
  return Buffer.from(bytes as number[]);
}

test("the setting turns the playground off", async () => {
  const server = await serveForTest({ cwd, predict: "media.ts", env: { COG_PLAYGROUND: "false" }, until: false });
  for (const path of ["/playground", "/playground/main.js"]) expect((await server.send("GET", path)).status).toBe(404);
});

describe.skipIf(!hasCommand("chromium"))("in Chromium", () => {
  const visit = useBrowser();
  let studio: TestServer;
  beforeAll(async () => {
    studio = await startServer({ cwd, predict: "studio.ts" });
  });
  afterAll(() => studio.stop());

  test("the form comes from the schema, and its call runs the same here and in each language", async () => {
    const page = await visit(`${studio.url}/playground/`);
    await shows(page, "#health").toBe("Ready");
    await expect
      .poll(() => page.locator(".field label").allInnerTexts())
      .toEqual(["prompt", "steps", "style", "hang", "seed", "tags", "extra", "note", "token"]);
    await shows(page, ".field >> nth=1").toMatch(/integer · 1 to 50\s+How many passes/);
    expect(await field(page, "steps").inputValue()).toBe("20");

    const prompt = 'it\'s "$HOME" `id` \\ é\nEOF';
    await field(page, "prompt").fill(prompt);
    await field(page, "steps slider").fill("7");
    await field(page, "style").selectOption("plain");
    await field(page, "seed").fill("9223372036854775807");
    await field(page, "tags").fill("a\nb");
    await field(page, "extra").fill('{"on": true, "none": null}');
    await field(page, "note").setInputFiles(upload("it's a $note.txt", "text/plain", "hello"));
    await field(page, "token").fill("hunter2");
    await press(page, "Run");
    await shows(page, "#status").toBe("Succeeded");
    const output = await page.locator("#output").innerText();
    expect(JSON.parse(output.slice(prompt.length))).toEqual({
      steps: 7,
      style: "plain",
      seed: "9223372036854775807",
      tags: ["a", "b"],
      extra: { on: true, none: null },
      text: "hello",
      secretLength: 7,
    });

    const folder = tempFolder({ "it's a $note.txt": "hello" });
    mkdirSync(join(folder, "node_modules"));
    symlinkSync(ROOT, join(folder, "node_modules/cogwheel"));
    const runners = {
      curl: ["sh", "call.sh"],
      TypeScript: [process.execPath, "call.mjs"],
      Python: ["python3", "call.py"],
    };
    for (const [language, [command, file]] of Object.entries(runners)) {
      await page.getByRole("radio", { name: language }).check();
      writeFileSync(join(folder, file!), await page.locator("#code").innerText());
      expect(await page.locator("body").textContent()).not.toContain("hunter2");
      await execa(command!, [file!], { cwd: folder, env: { TOKEN: "hunter2" } });
    }
    const { results } = (await studio.request("GET", "/predictions")).body;
    expect(results.map((each: any) => each.output.join(""))).toEqual(Array(4).fill(output));
  });

  test("by keyboard alone: tokens, logs and metrics stream, and Cancel stops the run", async () => {
    const page = await visit(`${studio.url}/playground`);
    await field(page, "prompt").waitFor();
    const focused = () => page.evaluate("document.activeElement.labels?.[0]?.innerText ?? document.activeElement.id");
    const tabTo = async (name: string) => {
      for (let tabs = 0; tabs < 20 && (await focused()) !== name; tabs++) await page.keyboard.press("Tab");
      expect(await focused()).toBe(name);
    };
    await tabTo("prompt");
    await page.keyboard.type("so far");
    await tabTo("hang");
    await page.keyboard.press("Space");
    await tabTo("note");
    await page.keyboard.press("Control+Enter");
    await shows(page, "#output").toBe("so far");
    await shows(page, "#logs").toContain("thinking");
    await shows(page, "#metrics").toMatch(/tokens\s+1/);
    await shows(page, "#status").toBe("Processing");
    await tabTo("cancel");
    await page.keyboard.press("Enter");
    await shows(page, "#status").toBe("Canceled");
    expect(await focused()).toBe("run");
  });

  test("errors appear beside their field, and a model's failure as text", async () => {
    const page = await visit(`${studio.url}/playground`);
    await field(page, "seed").fill("many");
    await press(page, "Run");
    await shows(page, ".field:has([aria-invalid]) .problem").toContain("Enter a number");
    await field(page, "seed").fill("");
    await field(page, "steps").fill("51");
    await press(page, "Run");
    await expect
      .poll(() => page.locator(".field:has([aria-invalid]) label").allInnerTexts())
      .toEqual(["prompt", "steps"]);
    await shows(page, ".field:has([aria-invalid]) .problem >> nth=1").toContain("50");
    await press(page, "Reset");
    await page.keyboard.press("Control+Enter");
    await page.locator("[aria-invalid]:focus").fill("fail");
    await press(page, "Run");
    await shows(page, "#error").toContain("<b>the model broke</b>");
  });

  test("a prediction from elsewhere can be watched, canceled and reused, on a phone in the dark", async () => {
    const prompt = "long".repeat(100);
    await studio.submit("elsewhere", { prompt, hang: true });
    const page = await visit(`${studio.url}/playground`, {
      viewport: { width: 360, height: 740 },
      colorScheme: "dark",
    });
    await page.locator("#recent button").first().click();
    await shows(page, "#output").toBe(prompt);
    await press(page, "Cancel");
    await press(page, "Use these inputs");
    expect(await field(page, "prompt").inputValue()).toBe(prompt);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    expect(await page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe("rgb(20, 20, 22)");
  });

  test("pressing Run again and again leaves a connection free for Cancel", async () => {
    const server = await serveForTest({ cwd, predict: "studio.ts", args: ["--queue-size", "10"] });
    const page = await visit(`${server.url}/playground`);
    await field(page, "prompt").fill("again");
    await field(page, "hang").check();
    for (let presses = 0; presses < 7; presses++) await page.keyboard.press("Control+Enter");
    await shows(page, "#form-error").toContain("4 predictions are under way");
    await press(page, "Cancel");
    await shows(page, "#status").toBe("Canceled");
  });

  test("pictures, audio and video play inline, while markup stays text and nothing loads from outside", async () => {
    const fetched: unknown[] = [];
    const outside = await standIn((request, response) => response.end(fetched.push(request.url) && PNG));
    const page = await visit(`${(await serveForTest({ cwd, predict: "media.ts" })).url}/playground`);
    const script = "<script>top.ran = true</script>";
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9">${script}</svg>`;
    const texts = ['<img src=x onerror="ran = true">', "javascript:ran = true", `${outside}/pixel.png`];
    await field(page, "files").setInputFiles([
      upload("a.svg", "image/svg+xml", svg),
      upload("a.html", "text/html", script),
      upload("a.wav", "audio/wav", wav()),
      upload("a.webm", "video/webm", await webm(page)),
    ]);
    const dataTransfer = await page.evaluateHandle(`(() => {
      const dropped = new DataTransfer();
      dropped.items.add(new File([new Uint8Array([${[...PNG]}])], "a.png", { type: "image/png" }));
      return dropped;
    })()`);
    await page.dispatchEvent(".drop", "drop", { dataTransfer });
    await field(page, "texts").fill(texts.join("\n"));
    await press(page, "Run");

    await loadedImages(page).toBe(2);
    await expect.poll(() => page.locator("#output img").count()).toBe(2);
    for (const kind of ["audio", "video"]) {
      await expect
        .poll(() => page.locator(`#output ${kind}`).evaluate((each: any) => each.readyState))
        .toBeGreaterThan(0);
    }
    for (const text of [script, ...texts]) await shows(page, "#output").toContain(text);
    expect(await page.locator("#output a").allInnerTexts()).toEqual([`${outside}/pixel.png`]);
    expect([await page.evaluate("window.ran"), fetched]).toEqual([undefined, []]);

    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download").last().click()]);
    expect([download.suggestedFilename(), readFileSync(await download.path())]).toEqual(["output.png", PNG]);
  });

  test("an output that was uploaded is shown from there", async () => {
    const bucket = await standIn(async (request, response) => response.end((await buffer(request)).length ? "" : PNG));
    const server = await serveForTest({ cwd, predict: "media.ts", args: ["--upload-url", `${bucket}/out/`] });
    const page = await visit(`${server.url}/playground`);
    await field(page, "files").setInputFiles(upload("a.png", "image/png", PNG));
    await press(page, "Run");
    await loadedImages(page).toBe(1);
    expect(await page.locator("#output img").getAttribute("src")).toContain(`${bucket}/out/`);
  });

  test("it asks for a key, and keeps it out of the code that it shows", async () => {
    const server = await serveForTest({ cwd, predict: "studio.ts", env: { COG_API_KEYS: "open-sesame" } });
    const page = await visit(`${server.url}/playground`);
    await field(page, "API key").fill("wrong");
    await press(page, "Use key");
    await shows(page, "#key-note").toContain("did not accept");
    await field(page, "API key").fill("open-sesame");
    await page.keyboard.press("Enter");
    await field(page, "prompt").fill("hi");
    await press(page, "Run");
    await shows(page, "#status").toBe("Succeeded");
    await shows(page, "#code").toContain("Bearer $COG_API_KEY");
    await page.getByText("Setup logs").click();
    await shows(page, "#setup-logs").toContain("weights loaded");
  });

  test("it follows a failed setup, a hot reload, a broken edit and a server that stops", async () => {
    const source = (more: string) => `import { definePredictor, t } from "cogwheel";
      export default definePredictor({ input: { name: t.string(), ${more} }, output: t.string(), predict: ({ name }) => name });`;
    const folder = tempFolder({ "predict.ts": 'throw new Error("no weights");' });
    const edit = (text: string) => writeFileSync(join(folder, "predict.ts"), text);
    const server = await serveForTest({ cwd: folder, predict: "predict.ts", args: ["--watch"], until: "SETUP_FAILED" });
    const page = await visit(`${server.url}/playground`);
    await shows(page, "#notice").toMatch(/setup failed.*no weights/s);

    edit(source(""));
    await field(page, "name").fill("kept");
    edit(source("added: t.integer({ default: 3 })"));
    await field(page, "added").waitFor();
    edit('throw new Error("a slip");');
    await shows(page, "#notice").toMatch(/still serving.*a slip/s);
    await press(page, "Run");
    await shows(page, "#output").toBe("kept");
    await server.stop();
    await shows(page, "#health").toBe("Offline");
  });
});
