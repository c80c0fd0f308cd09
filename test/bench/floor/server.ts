// The least that a Node server with a Python worker can do: Hono, and one round trip on a socket.
import { spawn } from "node:child_process";
import type { Duplex } from "node:stream";
import { serve } from "@hono/node-server";
import { Hono } from "hono";

// With `serial`, the worker has one request at a time, as it must if the others are to stay in a queue.
const [python, script, serial] = process.argv.slice(2) as [string, string, string?];
const socket = spawn(python, [script], { stdio: ["ignore", "inherit", "inherit", "pipe"] }).stdio[3] as Duplex;
const waiting: ((line: string) => void)[] = [];
const queued: string[] = [];
let rest = "";

socket.setEncoding("utf8").on("data", (text: string) => {
  const lines = (rest + text).split("\n");
  rest = lines.pop()!;
  for (const line of lines) waiting.shift()!(line);
  if (lines.length > 0 && queued.length > 0) socket.write(queued.shift());
});

const app = new Hono().post("/predict", async (call) => {
  const request = `${await call.req.text()}\n`;
  if (serial && waiting.length > 0) queued.push(request);
  else socket.write(request);
  const answer = await new Promise<string>((resolve) => waiting.push(resolve));
  return new Response(answer, { headers: { "content-type": "application/json" } });
});

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT) });
