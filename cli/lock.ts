import { readFile, rm, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

/** Takes a lock file. Returns the function that releases it, or the id of the live process that holds it. */
export async function tryLock(path: string): Promise<(() => Promise<void>) | number> {
  for (;;) {
    try {
      await writeFile(path, `${process.pid}\n`, { flag: "wx" });
      return () => rm(path, { force: true });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
    const holder = await readHolder(path);
    // In a container, each run may well get the id that the last one had.
    if (holder && holder !== process.pid && isAlive(holder)) return holder;
    await rm(path, { force: true });
  }
}

async function readHolder(path: string): Promise<number> {
  const read = async () => Number(await readFile(path, "utf8").catch(() => ""));
  // An empty file may be one that its holder is just about to fill.
  return (await read()) || sleep(100).then(read);
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
