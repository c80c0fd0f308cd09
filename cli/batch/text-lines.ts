import { createReadStream } from "node:fs";
import { encodingOf } from "../config/text-file.ts";
import { UserError } from "../errors.ts";
import { unreadable } from "../predict/input-files.ts";

/** A text file's lines, without their endings, read as they are needed. */
export async function* textLines(path: string, encoding?: string): AsyncGenerator<string> {
  let rest = "";
  let afterReturn = false;
  for await (const chunk of decoded(path, encoding)) {
    // A CRLF may be split between two chunks.
    const text: string = afterReturn ? chunk.replace(/^\r*\n/, "") : chunk;
    if (chunk) afterReturn = chunk.endsWith("\r");
    const lines = text.split(/\r*\n|\r/);
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield* lines;
  }
  if (rest) yield rest;
}

async function* decoded(path: string, encoding?: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let bytes: Buffer = Buffer.alloc(0);
  let line = 1;
  try {
    for await (bytes of createReadStream(path)) {
      decoder ??= newDecoder(path, bytes, encoding);
      const text = decoder.decode(bytes, { stream: true });
      line += text.split("\n").length - 1;
      yield text;
    }
    yield decoder?.decode() ?? "";
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (!decoder || "syscall" in (error as Error)) throw unreadable(path, error);
    // Which code page it is cannot be told from the bytes, and a wrong guess would change the inputs in silence.
    const text = new TextDecoder(decoder.encoding).decode(bytes).replace(/^\uFFFD+/, "");
    line += (text.split("\uFFFD")[0] ?? "").split("\n").length - 1;
    throw new UserError(`${path}:${line}: This line is not valid ${decoder.encoding.toUpperCase()}.`, {
      fix: 'Save the file as UTF-8 ("CSV UTF-8" in Excel), or name its encoding, as in --encoding windows-1252.',
      cause: error,
    });
  }
}

function newDecoder(path: string, start: Buffer, encoding?: string) {
  if (["504b0304", "d0cf11e0"].includes(start.toString("hex", 0, 4))) {
    throw new UserError(`${path} is a workbook or an archive, not text.`, { fix: "Save the sheet as CSV." });
  }
  try {
    return new TextDecoder(encoding ?? encodingOf(start), { fatal: true });
  } catch (cause) {
    const fix = "Use a name such as windows-1252, shift_jis or gbk.";
    throw new UserError(`--encoding ${encoding} is not a known encoding.`, { fix, cause });
  }
}
