import type { Method } from "../runtime/protocol/messages.ts";

export interface ServerOptions {
  /** The address and port on this machine. Port 0 takes a free one. */
  host: string;
  port: number;
  mode: Method;
  /** Flags for the server, such as `--watch` or `--upload-url`. */
  args: string[];
  /** Added to the environment of the server and its model. */
  env: Record<string, string>;
}

/** A model server that the command started, in a container or as a local process. Its logs go to our stderr. */
export interface RunningServer {
  url: string;
  /** Resolves with the exit code. */
  exited: Promise<number>;
  /** Drains and stops the server, or with `force` kills it. Resolves when nothing is left of it. */
  stop(options?: { force?: boolean }): Promise<void>;
}
