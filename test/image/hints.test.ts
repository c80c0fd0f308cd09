import { expect, test } from "vitest";
import { parseConfig } from "../../cli/config/parse.ts";
import { explainFailure } from "../../cli/image/failure-hints.ts";
import { impliedPackages } from "../../cli/image/implied-packages.ts";

test.each([
  [{}, ["opencv_python==4.10.0.84"], ["libgl1", "libglib2.0-0"]],
  [{}, ["opencv-python-headless", "constructor"], []],
  [{}, ["a @ git+https://example.com/a.git"], ["git"]],
  [{ system_packages: ["git"] }, ["git+https://example.com/a.git"], []],
  [
    { run: ["curl -LO https://example.com/a.zip && unzip a.zip", "CC=gcc make"] },
    [],
    ["build-essential", "curl", "unzip"],
  ],
  [{ run: ["echo curl"] }, [], []],
])("%j with %j implies %j", (build, lines, expected) => {
  expect(impliedPackages(parseConfig(JSON.stringify({ build }), "cog.yaml").config, lines)).toEqual(expected);
});

test.each([
  ["ImportError: libGL.so.1: cannot open shared object file: No such file or directory", "Add libgl1 to"],
  ["OSError: libvips.so.42: cannot open shared object file", "the apt package that holds libvips.so.42"],
  ["error: command 'gcc' failed: No such file or directory", "Add build-essential to"],
  ["error: command 'x86_64-linux-gnu-gcc' failed: No such file or directory", "Add build-essential to"],
  ["fatal error: openssl/ssl.h: No such file or directory", "Add libssl-dev to"],
  ["#9 0.3 /bin/sh: 1: wget: not found", "Add wget to"],
  ["ERROR: Cannot find command 'git' - do you have 'git' installed", "Add git to"],
  ["FileNotFoundError: [Errno 2] No such file or directory: 'ffprobe'", "Add ffmpeg to"],
  ["E: Unable to locate package fmpeg", "There is no apt package fmpeg"],
  ["E: Package 'netcat' has no installation candidate", "no longer has the apt package netcat"],
  ["Cannot find package 'cog' imported from /src/predict.ts", 'Import from "cogwheel"'],
  ["Temporary failure in name resolution\nNo matching distribution found for six", "COG_BUILD_NETWORK=host"],
  ["ModuleNotFoundError: No module named 'PIL.Image'", "provides PIL"],
])("%s is explained", (output, hint) => {
  expect(explainFailure(output)).toContain(hint);
});

test("an unknown failure gets no guess", () => {
  expect(explainFailure("ValueError: bad weights")).toBeUndefined();
});
