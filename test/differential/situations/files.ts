// Downloads, data URLs and uploads.
import { ASYNC, type Caller } from "../caller.ts";
import type { Outside } from "../outside.ts";
import { containing, failed, type Group, invalid, situation, succeeded } from "../situation.ts";

const dataUrl = (type: string, text: string) => `data:${type};base64,${btoa(text)}`;
const reading = (input: (url: string) => object) => (server: Caller) => server.predict(input(server.outside.url));
const writing = (input: object) => async (server: Caller) => ({
  ...(await server.predict(input)),
  uploads: server.uploads(),
});
const uploadTo = (path: string) => (outside: Outside) => ["--upload-url", outside.url + path];

const inputs: Group = {
  name: "file inputs",
  predict: "files.py:Reader",
  env: () => ({ COG_USER_AGENT: "agent/1" }),
  situations: [
    situation(
      "a URL",
      reading((url) => ({ image: `${url}/cat.png`, ending: "cat.png" })),
    ),
    situation(
      "an escaped name and a query",
      reading((url) => ({ image: `${url}/a%20b.jpg?v=1`, ending: "a b.jpg" })),
    ),
    situation(
      "a very long name",
      reading((url) => ({ image: `${url}/${"n".repeat(300)}.png`, ending: "~.png" })),
    ),
    situation(
      "a URL with no extension",
      reading((url) => ({ image: `${url}/download` })),
    ),
    situation(
      "a redirect",
      reading((url) => ({ image: `${url}/moved/cat.png` })),
    ),
    situation(
      "a data URL",
      reading(() => ({ image: dataUrl("image/png", "pixels"), ending: "file.png" })),
    ),
    ...[
      "image/jpeg",
      "audio/mpeg",
      "audio/x-wav",
      "video/mp4",
      "video/quicktime",
      "text/plain",
      "application/octet-stream",
    ].map((type) =>
      situation(
        `a data URL of ${type}`,
        reading(() => ({ image: dataUrl(type, "bytes") })),
      ),
    ),
    situation(
      "a data URL of audio/wav",
      reading(() => ({ image: dataUrl("audio/wav", "bytes") })),
      { "file-extensions": { "body.output.image.suffix": ["", ".wav"] } },
    ),
    situation(
      "a data URL that is not base64",
      reading(() => ({ image: "data:text/plain,a%20b" })),
    ),
    situation(
      "a list of files",
      reading((url) => ({ frames: [`${url}/1.png`, dataUrl("image/png", "2")] })),
    ),
    situation(
      "a File from a URL",
      reading((url) => ({ audio: `${url}/speech.wav` })),
    ),
    situation(
      "a File from a data URL",
      reading(() => ({ audio: dataUrl("audio/wav", "sound") })),
    ),
    situation(
      "a URL in a string input",
      reading((url) => ({ link: `${url}/page` })),
    ),
    situation(
      "a pathlib.Path",
      reading((url) => ({ plain: `${url}/cat.png` })),
      { "pathlib-input": { "body.output.plain": ["'<outside>/cat.png'", { text: "contents of /cat.png" }] } },
    ),
    situation(
      "a file that is no URL",
      reading(() => ({ image: "hello.py" })),
      { "file-input": { "": [succeeded({ image: "'hello.py'" }), invalid("input", "image")] } },
    ),
    situation(
      "an empty string for a file",
      reading(() => ({ image: "" })),
      { "file-input": { "body.output.image": ["''", "None"] } },
    ),
    situation(
      "a download that is not found",
      reading((url) => ({ image: `${url}/status/404/cat.png` })),
      {
        "error-wording": {
          "body.error": [
            containing("Input validation error: 404"),
            containing("Input validation error: cannot download"),
          ],
        },
      },
    ),
    situation(
      "a download that fails once",
      reading((url) => ({ image: `${url}/status/503,200/cat.png` })),
      { "download-retry": { "": [failed("503"), succeeded({ image: { suffix: ".png" } })] } },
    ),
    situation("COG_USER_AGENT", async (server) => {
      await server.predict({ image: `${server.outside.url}/cat.png` });
      return server.outside.received("GET").map(({ headers }) => headers["user-agent"]);
    }),
  ],
};

const outputs: Group = {
  name: "file outputs",
  predict: "files.py:Writer",
  situations: [
    ...["txt", "png", "jpg", "webp", "wav", "mp3", "flac", "mp4", "json", "glb", "tar", "zip", "safetensors"].map(
      (extension) => situation(`a .${extension} file`, writing({ name: `out.${extension}` })),
    ),
    situation("a file in an object", writing({ kind: "object" })),
    situation("a BytesIO", writing({ kind: "stream" })),
    situation("a file that does not exist", writing({ kind: "missing" }), {
      "lost-files": {
        body: [
          { status: "succeeded", output: null },
          { status: "failed", error: containing("does not exist") },
        ],
      },
    }),
    situation(
      "output_file_prefix",
      async (server) => ({
        ...(await server.predict({}, { output_file_prefix: `${server.outside.url}/mine` })),
        uploads: server.uploads(),
      }),
      {
        "output-file-prefix": {
          "body.output": [dataUrl("text/plain", "content"), "<outside>/mine/out.txt"],
          uploads: [[], [{ body: "content" }]],
        },
      },
    ),
  ],
};

const uploads: Group = {
  name: "uploads",
  predict: "files.py:Writer",
  args: uploadTo("/bucket/"),
  situations: [
    situation("a file", writing({ name: "out.png" })),
    situation("a name with a space", writing({ name: "my cat.png" })),
    situation("a BytesIO", writing({ kind: "stream" })),
    situation("a file in an object", writing({ kind: "object" }), {
      "nested-uploads": {
        "body.output.mask": [dataUrl("text/plain", "mask"), "<outside>/bucket/out.txt"],
        uploads: [[], [{ body: "mask" }]],
      },
    }),
    situation("of an async prediction", async (server) => {
      await server.predict({}, server.hook(["completed"]), ASYNC);
      return { webhooks: await server.webhooks(), uploads: server.uploads() };
    }),
  ],
};

const lists: Group = {
  name: "uploads of a list",
  predict: "files.py:Gallery",
  args: uploadTo("/bucket"),
  situations: [
    situation("one file", writing({ names: ["a.png"] })),
    situation("equal names", writing({ names: ["out.png", "out.png"] }), {
      "upload-names": {
        "body.output.1": ["<outside>/bucket/out.png", "<outside>/bucket/out-1.png"],
        "uploads.1.path": ["/bucket/out.png", "/bucket/out-1.png"],
      },
    }),
    situation("a slow first file", writing({ names: ["slow.png", "b.png"] }), {
      "upload-order": {
        "body.output": [
          [containing("b.png"), containing("slow.png")],
          [containing("slow.png"), containing("b.png")],
        ],
      },
    }),
  ],
};

const yielded: Group = {
  name: "uploads from a generator",
  predict: "files.py:Frames",
  args: uploadTo("/located/"),
  situations: [situation("the Location header names the file", writing({ count: 1 }))],
};

const refused: Group = {
  name: "a target that refuses uploads",
  predict: "files.py:Writer",
  args: uploadTo("/status/403/"),
  situations: [
    situation("a file", writing({}), {
      "lost-files": {
        body: [
          { status: "succeeded", output: null },
          { status: "failed", error: containing("Cannot upload") },
        ],
      },
    }),
  ],
};

export default [inputs, outputs, uploads, lists, yielded, refused];
