/** The flags of every command that builds, as commander names them. */
export interface BuildFlags {
  file?: string;
  progress?: "auto" | "tty" | "plain" | "quiet";
  useCudaBaseImage?: "auto" | "true" | "false";
  useCogBaseImage?: boolean;
  dockerfile?: string;
  platform?: string;
  secret?: string[];
  /** False with `--no-cache`. */
  cache?: boolean;
  separateWeights?: boolean;
  openapiSchema?: string;
  skipSchemaValidation?: boolean;
  strip?: boolean;
  precompile?: boolean;
  timestamp?: string;
}
