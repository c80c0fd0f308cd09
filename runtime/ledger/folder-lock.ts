import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { StartupError } from "../errors.ts";

const SOCKET = /^owner-\w+\.sock$/;

async function answers(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    // Any other error leaves it open whether the owner lives.
    return !["ECONNREFUSED", "ENOENT"].includes((error as NodeJS.ErrnoException).code ?? "");
  } finally {
    socket.destroy();
  }
}

/**
 * Claims a folder for this process, and returns a function that gives it up.
 * The claim is a listening socket: the kernel ends it with its process, and it works across containers, as a pid
 * would not. Each claimant listens before it looks for others, so of two that race, never both win.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const descriptor = openSync(folder, "r");
  // A socket's path is limited to about 100 bytes.
  const short = existsSync(`/proc/self/fd/${descriptor}`) ? `/proc/self/fd/${descriptor}` : folder;
  const own = `owner-${randomBytes(6).toString("hex")}.sock`;
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen({ path: join(short, own), writableAll: true }), "listening");
  const release = (): void => {
    server.close();
    closeSync(descriptor);
  };
  for (const name of readdirSync(folder).filter((name) => SOCKET.test(name) && name !== own)) {
    if (await answers(join(short, name))) {
      release();
      throw new StartupError(
        `Another server is using ${folder}. Stop it, give this one its own COG_STATE_DIR, or share work through COG_REDIS_URL.`,
      );
    }
    rmSync(join(folder, name), { force: true });
  }
  return release;
}
