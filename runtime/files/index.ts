// Loaded only when a prediction has files.
export { localize } from "./inputs.ts";
export { OutputFiles } from "./outputs.ts";
