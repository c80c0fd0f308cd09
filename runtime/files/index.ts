// Loaded only when a prediction has files.
import { setFlagsFromString } from "node:v8";

// A download's buffers count against a heap that is otherwise tiny, which set off a full collection every few
// megabytes. This fixes the heap's growth at the most that V8 would choose by itself.
setFlagsFromString("--heap-growing-percent=300");

export { localize } from "./inputs.ts";
export { OutputFiles } from "./outputs.ts";
