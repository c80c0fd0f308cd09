// The project's own Blob, URL and AbortSignal where it declares them (Node's types, or the DOM library), and
// otherwise just enough of each, so that these declarations compile with nothing installed.

type Global<Name extends string, Otherwise> = typeof globalThis extends { [_ in Name]: { prototype: infer Instance } }
  ? Instance
  : Otherwise;

export type PlatformBlob = Global<"Blob", { readonly type: string; arrayBuffer(): Promise<ArrayBuffer> }>;
export type PlatformUrl = Global<"URL", { readonly href: string }>;
export type PlatformSignal = Global<"AbortSignal", { readonly aborted: boolean; throwIfAborted(): void }>;
