// The least that a Node server with a Python worker can do: Hono, and one round trip on a socket.
import { spawn } from "node:child_process";
import type { Duplex } from "node:stream";
import { serve } from "@hono/node-server";
import { Hono } from "hono";

const [python, script] = process.argv.slice(2) as [string, string];
const socket = spawn(python, [script], { stdio: ["ignore", "inherit", "inherit", "pipe"] }).stdio[3] as Duplex;
const waiting: ((line: string) => void)[] = [];
let rest = "";

socket.setEncoding("utf8").on("data", (text: string) => {
  const lines = (rest + text).split("\n");
  rest = lines.pop()!;
  for (const line of lines) waiting.shift()!(line);
});

const app = new Hono().post("/predict", async (call) => {
  socket.write(`${await call.req.text()}\n`);
  const answer = await new Promise<string>((resolve) => waiting.push(resolve));
  return new Response(answer, { headers: { "content-type": "application/json" } });
});

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT) });
