import { readFileSync } from "node:fs";
import { createCaller, inLanes } from "./caller.ts";
import { deploy, type Mode } from "./deployment.ts";

/** The server's resident memory in MB, every `step` predictions, with the default retention. */
export async function soak(mode: Mode, count: number, step: number): Promise<Map<number, number>> {
  const system = await deploy(mode, { COG_RETENTION_COUNT: "" });
  const { call, close } = createCaller(30_000);
  const { url, pid } = system.servers[0]!;
  const memory = new Map<number, number>();
  try {
    for (let done = 0; done < count; done += step) {
      await inLanes(step, 32, async (index) => {
        const { text } = await call("PUT", `${url}/predictions/p${done + index}`, { input: { key: "soak" } });
        if (!text.includes('"status":"succeeded"')) throw new Error(`A prediction did not succeed: ${text}`);
      });
      memory.set(
        done + step,
        Math.round((Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024) / 1e6),
      );
    }
    return memory;
  } finally {
    close();
    await system.stop();
  }
}
