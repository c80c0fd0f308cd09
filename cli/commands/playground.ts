import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { messageOf } from "../../runtime/errors.ts";
import { playgroundProxy, shownTarget } from "../../runtime/playground/proxy.ts";
import { note, warn } from "../config/notices.ts";
import { UserError } from "../errors.ts";
import { packagePath } from "../package-path.ts";

export interface PlaygroundFlags {
  target: string;
  port: number;
  host: string;
  open: boolean;
}

function parseTarget(text: string): URL {
  const url = text.includes("://") ? text : `http://${text}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return new URL(url);
  throw new UserError("--target is not an http:// or https:// URL.", {
    fix: "Give the server's address, such as --target http://127.0.0.1:5000.",
  });
}

/** The address has been printed, so a machine without a browser loses nothing. */
function openBrowser(url: string): void {
  const command = process.platform === "darwin" ? "open" : process.platform === "win32" ? "explorer" : "xdg-open";
  spawn(command, [url], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}

export async function playground({ host, port, open, ...flags }: PlaygroundFlags): Promise<void> {
  const target = parseTarget(flags.target);
  const handler = playgroundProxy(packagePath("dist/runtime/playground"), target, host);
  const server = createServer(getRequestListener(handler as Parameters<typeof getRequestListener>[0]));
  await once(server.listen({ host, port }), "listening").catch((cause) => {
    throw new UserError(`Cannot listen on ${host} port ${port}: ${messageOf(cause)}.`, {
      fix: "Choose another with --host or --port.",
      cause,
    });
  });

  const { address, port: chosen } = server.address() as AddressInfo;
  if (!/^(127\.|::1$)/.test(address)) warn(`Anyone who can reach ${host} can now run predictions on the target.`);
  const name = /^(0\.0\.0\.0|::)$/.test(address) ? "127.0.0.1" : address.includes(":") ? `[${address}]` : address;
  const url = `http://${name}:${chosen}/playground`;
  note(`Playground for ${shownTarget(target)}: ${url}`);
  if (open && process.stdout.isTTY) openBrowser(url);
}
