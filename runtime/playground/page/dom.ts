type Child = Node | string | false | undefined;

/** Makes an element. Strings become text nodes: the page never parses markup, so a model's words stay words. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/** An element of index.html. */
export function $<Element extends HTMLElement = HTMLElement>(id: string): Element {
  return document.getElementById(id) as Element;
}

/** Leaves the same text alone, which keeps a selection and spares a screen reader. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

export function setBadge(badge: HTMLElement, state: string): HTMLElement {
  badge.dataset.state = state.toLowerCase();
  setText(badge, state.charAt(0).toUpperCase() + state.slice(1).toLowerCase().replaceAll("_", " "));
  return badge;
}

const MAX_LOG_CHARACTERS = 200_000;

/** Shows logs as a terminal would leave them, and follows their end unless the reader has scrolled up. */
export function setLogs(element: HTMLElement, logs: string): void {
  const following = element.scrollHeight - element.scrollTop - element.clientHeight < 24;
  const lines = logs.slice(-MAX_LOG_CHARACTERS).split("\n");
  const redrawn = lines.map((line) => line.split("\r").findLast(Boolean) ?? "").join("\n");
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are a terminal's colour codes
  setText(element, redrawn.replace(/\x1b\[[\d;?]*[a-z]/gi, ""));
  if (following) element.scrollTop = element.scrollHeight;
}

export function fileSize(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
