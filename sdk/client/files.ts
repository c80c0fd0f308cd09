/** A copy of the input in which each Blob or File is a data URL. */
export async function encodeFiles(value: unknown): Promise<unknown> {
  if (value instanceof Blob) {
    const type = value.type.replaceAll(" ", "") || "application/octet-stream";
    // The name carries the extension of a file whose type says nothing, such as .npy.
    const name = "name" in value ? `;name=${encodeURIComponent(String(value.name))}` : "";
    return `data:${type}${name};base64,${toBase64(new Uint8Array(await value.arrayBuffer()))}`;
  }
  if (Array.isArray(value)) return value.some(isObject) ? Promise.all(value.map(encodeFiles)) : value;
  if (!isObject(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const entries = Object.entries(value).map(async ([key, item]) => [key, await encodeFiles(item)]);
  return Object.fromEntries(await Promise.all(entries));
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function toBase64(bytes: Uint8Array): string {
  // Small enough to be a call's arguments, and a multiple of three so that the pieces join without padding.
  const step = 3 * 8192;
  let text = "";
  for (let at = 0; at < bytes.length; at += step) {
    text += btoa(Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + step)));
  }
  return text;
}
