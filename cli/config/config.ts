export type Language = "python" | "typescript";

export interface RunStep {
  command: string;
  mounts: { type: "secret"; id: string; target?: string }[];
}

/** cog.yaml, validated, with defaults filled in. `run:` is stored as `predict`. */
export interface Config {
  build: {
    python_version?: string;
    node_version?: string;
    python_requirements?: string;
    python_packages: string[];
    system_packages: string[];
    run: RunStep[];
    gpu: boolean;
    cuda?: string;
    cudnn?: string;
    base_image?: string;
  };
  predict?: string;
  train?: string;
  image?: string;
  model?: string;
  concurrency?: { max: number };
  environment: string[];
  serve: Record<string, number | boolean>;
  openai?: Record<string, unknown>;
}

export interface Project {
  /** The absolute path of the folder that holds the config file. */
  root: string;
  /** The absolute path of the config file. */
  file: string;
  language: Language;
  config: Config;
}
