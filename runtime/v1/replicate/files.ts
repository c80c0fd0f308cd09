import { createHash } from "node:crypto";
import { extname } from "node:path";
import type { Hono } from "hono";
import { messageOf, Refusal } from "../../errors.ts";
import { nameForType } from "../../files/names.ts";
import { readBody } from "../../http/body.ts";
import type { Call, Env } from "../../http/replies.ts";
import type { StoredFile } from "../../ledger/ledger.ts";
import { newId } from "../../predictions/service.ts";
import type { Runtime } from "../../runtime.ts";
import { baseUrl } from "./urls.ts";

const BINARY = "application/octet-stream";
const MAX_NAME_LENGTH = 200;

/** Models often go by the extension, and the npm client sends a Blob with a type but without one. */
function nameOf(given: string, type: string): string {
  const name = Buffer.from(given.replace(/^.*[/\\]/s, "").slice(-MAX_NAME_LENGTH)).toString();
  const stem = /^\.*$/.test(name) ? "file" : name;
  return extname(stem) || type === BINARY ? stem : stem + extname(nameForType(type));
}

async function readUpload({ env: { incoming } }: Call, { settings }: Runtime): Promise<StoredFile> {
  const headers = { "content-type": incoming.headers["content-type"] ?? "" };
  const body = new Response(await readBody(incoming, settings), { headers });
  const content = (await body.formData().catch(() => undefined))?.get("content");
  if (!content || typeof content === "string") {
    throw Refusal.field("content", "must be a file in a multipart form, as from curl -F content=@photo.png");
  }
  const type = /^[\w.+-]{1,100}\/[\w.+-]{1,100}/.exec(content.type)?.[0] ?? BINARY;
  const bytes = new Uint8Array(await content.arrayBuffer());
  return { id: newId("file_"), name: nameOf(content.name, type), type, createdAt: Date.now(), bytes };
}

function stored<T>(work: Promise<T>): Promise<T> {
  return work.catch((error) => {
    throw new Refusal("storage_unavailable", `The ledger cannot keep or read files: ${messageOf(error)}.`);
  });
}

export function addFileRoutes(app: Hono<Env>, runtime: Runtime): void {
  const { ledger, settings } = runtime;
  const { ageMs, bytes: room } = settings.retention;
  const missing = (): Refusal =>
    new Refusal("not_found", "No file has this ID. It may have passed the ledger's retention.");

  function describe(call: Call, { id, name, type, createdAt, bytes }: StoredFile): object {
    const sha256 = createHash("sha256").update(bytes).digest("hex");
    return {
      id,
      name,
      content_type: type,
      size: bytes.length,
      etag: sha256,
      checksums: { sha256 },
      metadata: {},
      created_at: new Date(createdAt).toISOString(),
      expires_at: ageMs > 0 ? new Date(createdAt + ageMs).toJSON() : null,
      // Clients pass this on as the input, and the model's file is named after its last part.
      urls: { get: `${baseUrl(call.env.incoming.headers)}/files/${id}/download/${encodeURIComponent(name)}` },
    };
  }

  async function find(call: Call): Promise<StoredFile> {
    const file = await stored(ledger.getFile(call.req.param("id") ?? ""));
    if (!file) throw missing();
    return file;
  }

  async function download(call: Call): Promise<Response> {
    const { name, type, bytes } = await find(call);
    const encoded = encodeURIComponent(name).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
    // An uploaded page must never run as one of this server's own.
    const headers = {
      "content-type": type,
      "content-disposition": `attachment; filename*=UTF-8''${encoded}`,
      "content-security-policy": "sandbox",
      "x-content-type-options": "nosniff",
    };
    return new Response(bytes, { headers });
  }

  app.post("/v1/files", async (call) => {
    const file = await readUpload(call, runtime);
    if (file.bytes.length > room) {
      throw new Refusal(
        "body_too_large",
        `The file is larger than COG_RETENTION_BYTES (${room}), so it cannot be kept.`,
      );
    }
    await stored(ledger.putFile(file));
    return call.json(describe(call, file), 201);
  });
  app.get("/v1/files/:id", async (call) => call.json(describe(call, await find(call))));
  app.get("/v1/files/:id/download", download);
  app.get("/v1/files/:id/download/:name", download);
  app.delete("/v1/files/:id", async (call) => {
    if (!(await stored(ledger.deleteFile(call.req.param("id"))))) throw missing();
    return call.body(null, 204);
  });
}
