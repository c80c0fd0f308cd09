import { batching } from "./batching.ts";
import { durable } from "./durable.ts";
import { file, largeFile } from "./files.ts";
import { linear } from "./linear.ts";
import { asyncNoop, noop } from "./noop.ts";
import { fleet, workers } from "./scaling.ts";
import { help, idleMemory, startup } from "./startup.ts";
import { stream } from "./stream.ts";

/** In the order of the table. */
export const ROWS = [
  noop,
  asyncNoop,
  stream,
  file,
  startup,
  idleMemory,
  largeFile,
  batching,
  workers,
  durable,
  help,
  linear,
  fleet,
];
