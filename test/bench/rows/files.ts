import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { crc32 } from "node:zlib";
import { OURS, ours, oursAndCog } from "../harness/contestants.ts";
import type { Launch, Server } from "../harness/server.ts";
import { againstCog, median, type Row, repeat, trials, underMb } from "../row.ts";

const MIB = randomBytes(1024 ** 2);
const mebibytes = (count: number): Buffer[] => Array(count).fill(MIB);

/** Serves `GET /<n>.bin` as n MiB, and keeps the checksum of the last upload. */
async function startStorage() {
  let uploaded: number | undefined;
  const storage = createServer(async (request, response) => {
    if (request.method === "GET") {
      const size = Number.parseInt(request.url!.slice(1), 10);
      return Readable.from(mebibytes(size)).pipe(response.setHeader("content-length", size * MIB.length));
    }
    let checksum = 0;
    for await (const piece of request) checksum = crc32(piece, checksum);
    uploaded = checksum;
    response.end();
  });
  await once(storage.listen(0, "127.0.0.1").unref(), "listening");
  const url = `http://127.0.0.1:${(storage.address() as AddressInfo).port}`;

  return {
    uploading: (launch: Launch): Launch => ({
      ...launch,
      command: (port) => [...launch.command(port), "--upload-url", `${url}/uploads/`],
    }),
    /** Has the server download a file and upload it again. Resolves with the time taken. */
    async roundTrip(server: Server, size: number): Promise<number> {
      uploaded = undefined;
      const { ms, reply } = await server.answer({ file: `${url}/${size}.bin` });
      const expected = mebibytes(size).reduce((checksum, piece) => crc32(piece, checksum), 0);
      assert.equal(uploaded, expected, `The upload is not the download: ${JSON.stringify(reply).slice(0, 500)}`);
      return ms;
    },
  };
}

export const file: Row = {
  name: "file",
  async prepare({ peers, seconds, smoke }) {
    const size = smoke ? 1 : 10;
    const storage = await startStorage();
    const launches = await oursAndCog(peers, "File");
    const uploaders = Object.entries(launches).map(([who, launch]) => [who, storage.uploading(launch)]);
    const base64 = Buffer.concat(mebibytes(size)).toString("base64");

    async function typical(once: () => Promise<number>): Promise<number> {
      await once();
      return median(await repeat(seconds / 2, once));
    }

    return [
      ...trials(launches, async (server) => {
        const body = Buffer.from(server.body({ file: `data:application/octet-stream;base64,${base64}` }));
        const inline = await typical(async () => {
          const { ms, reply } = await server.answer(body);
          assert(reply.output?.endsWith(`;base64,${base64}`), `The output is not the input: ${reply.error}`);
          return ms;
        });
        return { inline };
      }),
      ...trials(Object.fromEntries(uploaders), async (server) => ({
        byUrl: await typical(() => storage.roundTrip(server, size)),
      })),
    ];
  },
  lines: (medians) => [
    againstCog("10 MiB in and out, as data URLs", "ms", "lower", medians("inline")),
    againstCog("10 MiB downloaded and uploaded", "ms", "lower", medians("byUrl")),
  ],
};

export const largeFile: Row = {
  name: "large-file",
  async prepare({ smoke }) {
    const storage = await startStorage();
    const launch = storage.uploading(await ours("File"));
    return Object.entries(smoke ? { large: 8 } : { medium: 100, large: 1024 }).flatMap(([measure, size]) =>
      trials({ [OURS]: launch }, async (server) => {
        await storage.roundTrip(server, size);
        return { [measure]: server.memory("VmHWM") };
      }),
    );
  },
  lines: (medians) =>
    Object.entries({ medium: "100 MiB", large: "1 GiB" }).map(([measure, size]) => ({
      title: `Peak server memory, ${size} downloaded and uploaded`,
      unit: "MB",
      figures: medians(measure),
      must: [underMb(200, medians(measure)[OURS])],
    })),
};
