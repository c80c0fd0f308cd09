import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { FAILURES, REFUSALS } from "../../../runtime/errors.ts";
import { nameForDataUrl, nameForUrl, unusedName } from "../../../runtime/files/names.ts";
import { objection, urlObjection } from "../../../runtime/net/address-policy.ts";
import { resolveSettings } from "../../../runtime/settings.ts";
import { gpuFor } from "../../../runtime/supervisor/launch.ts";
import { ROOT } from "../../support/server.ts";

test.each([
  ["169.254.169.254", false, false],
  ["fe80::1%eth0", false, false],
  ["::ffff:169.254.0.1", false, false],
  ["64:ff9b::a9fe:a9fe", false, false],
  ["2002:a9fe:a9fe::", false, false],
  ["fd00:ec2::254", false, false],
  ["127.0.0.1", true, false],
  ["0.0.0.0", true, false],
  ["10.1.2.3", true, false],
  ["100.64.0.1", true, false],
  ["::1", true, false],
  ["fc00::1", true, false],
  ["::ffff:192.168.0.1", true, false],
  ["93.184.216.34", true, true],
  ["2606:2800:220:1::1", true, true],
])("%s is allowed by default: %s; as public: %s", (address, byDefault, asPublic) => {
  expect([!objection(address, "default"), !objection(address, "public")]).toEqual([byDefault, asPublic]);
});

test.each(["http://0xA9FEA9FE/", "http://169.254.43518/", "http://a@[::ffff:a9fe:a9fe]/"])(
  "%s is seen to be link-local",
  (url) => {
    expect(urlObjection(new URL(url), "default")).toContain("link-local");
  },
);

test("a file's name is one short part of a path, whatever its URL", () => {
  const piece = fc.constantFrom("..", "%2F", "%00", "%", "%ff", "/", "é".repeat(60), ".png", "%2e");
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const name = nameForUrl(`http://localhost/${pieces.join("")}`);
      return !/[/\0]/.test(name) && Buffer.byteLength(name) <= 200;
    }),
    { seed: 5, numRuns: 1000 },
  );
  expect(nameForUrl(`http://localhost/${"a".repeat(300)}.png`)).toBe(`${"a".repeat(195)}~.png`);
  expect(
    ["image/jpeg", "audio/mpeg", "x/unknown", ";name=..%2Fa.npy;base64"].map((head) => nameForDataUrl(`data:${head},`)),
  ).toEqual(["file.jpg", "file.mp3", "file", ".._a.npy"]);
});

test("equal names are told apart, even from names that look numbered", () => {
  const taken = new Map();
  expect(["a.png", "a-1.png", "a.png", "a.png"].map((name) => unusedName(name, taken))).toEqual([
    "a.png",
    "a-1.png",
    "a-1-1.png",
    "a-2.png",
  ]);
});

test("workers share out the GPUs only when there are several of both", () => {
  const devices = ["nvidia0", "nvidia3", "nvidiactl", "null"];
  expect([0, 1, 2].map((index) => gpuFor(index, 3, undefined, devices))).toEqual(["0", "1", "0"]);
  expect([gpuFor(0, 1, undefined, devices), gpuFor(1, 2, "5", devices), gpuFor(1, 2, "", devices)]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

const model = { COG_PREDICT_TYPE_STUB: "predict.py:Predictor" };

test.each([
  [["--port", "70000"], {}, '--port is "70000". It must be a number from 0 to 65535.'],
  [["--wrokers=2"], {}, "--workers"],
  [[], { COG_QUEUE_TIMEOUT: "5m" }, "a number of seconds"],
  [[], { COG_API_KEYS: " , " }, "COG_API_KEYS is not valid"],
  [
    [],
    { COG_REDIS_URL: "http://:password@host" },
    /^COG_REDIS_URL is not valid\. It must be a URL that starts with redis/,
  ],
  [[], { COG_PREDICT_TYPE_STUB: "" }, "No model to predict with"],
])("settings %j %j are refused", (argv, env, message) => {
  expect(() => resolveSettings(argv, { ...model, ...env })).toThrow(message);
});

test("the docs list every setting and every error id", () => {
  const read = new Set<string>();
  resolveSettings([], new Proxy(model, { get: (env, name: string) => read.add(name) && Reflect.get(env, name) }));
  const missing = (page: string, names: string[]) =>
    names.filter((name) => !readFileSync(join(ROOT, "docs", page), "utf8").includes(`\`${name}\``));
  expect(missing("settings.md", [...read])).toEqual([]);
  expect(missing("http-api.md", [...Object.keys(REFUSALS), ...FAILURES])).toEqual([]);
});
