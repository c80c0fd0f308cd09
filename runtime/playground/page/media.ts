import { fileSize, h } from "./dom.ts";

const EXTENSIONS = {
  image: /\.(png|jpe?g|gif|webp|avif|bmp|svg)$/i,
  audio: /\.(wav|mp3|ogg|oga|opus|flac|m4a|aac)$/i,
  video: /\.(mp4|webm|mov|m4v|ogv)$/i,
};
const DATA_URL = /^data:([\w.+-]+)\/([\w.+-]+)[^,]{0,200},/;
const MAX_PREVIEW_BYTES = 100_000;

/** A picture or a player, which removes itself if it cannot load. In an `img`, an SVG's scripts do not run. */
export function player(type: string, src: string, label: string): HTMLElement | undefined {
  const [kind] = type.split("/");
  if (kind !== "image" && kind !== "audio" && kind !== "video") return undefined;
  const element = kind === "image" ? h("img", { src, alt: label }) : h(kind, { src, controls: true, ariaLabel: label });
  element.addEventListener("error", () => element.remove());
  return element;
}

function bytesOf(url: string): Uint8Array<ArrayBuffer> {
  const comma = url.indexOf(",");
  const data = url.slice(comma + 1);
  if (!url.slice(0, comma).endsWith(";base64")) return new TextEncoder().encode(decodeURIComponent(data));
  const text = atob(data);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

function inlineFile(url: string, kind: string, subtype: string): HTMLElement {
  const bytes = bytesOf(url);
  const extension = { plain: "txt", mpeg: "mp3", "octet-stream": "bin" }[subtype] ?? subtype.replace(/^x-|\+.*/g, "");
  const save = h("button", { type: "button", className: "small" }, "Download");
  save.addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
    h("a", { href, download: `output.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  const readable = (kind === "text" || subtype === "json") && bytes.length <= MAX_PREVIEW_BYTES;
  const about = h("span", { className: "muted" }, `${kind}/${subtype}, ${fileSize(bytes.length)}`);
  return h(
    "figure",
    {},
    readable ? h("pre", {}, new TextDecoder().decode(bytes)) : player(kind, url, `The output ${kind}`),
    h("figcaption", { className: "row spread" }, about, save),
  );
}

/** The page's policy lets media load only from where the server uploads. From elsewhere, just the link remains. */
function remoteFile(url: URL): HTMLElement {
  const kind = Object.entries(EXTENSIONS).find(([, pattern]) => pattern.test(url.pathname))?.[0] ?? "";
  const link = h("a", { href: url.href, target: "_blank", rel: "noopener noreferrer" }, url.href);
  return h("figure", {}, player(kind, url.href, `The output ${kind}`), h("figcaption", {}, link));
}

/** Shows a string that is a data URL or an http(s) URL. Any other is no file. */
export function fileView(text: string): HTMLElement | undefined {
  try {
    const [, kind, subtype] = DATA_URL.exec(text) ?? [];
    if (kind && subtype) return inlineFile(text, kind, subtype);
    return /^https?:\/\/\S+$/.test(text) ? remoteFile(new URL(text)) : undefined;
  } catch {
    return undefined;
  }
}
