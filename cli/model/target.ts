import { posix } from "node:path";
import type { Method } from "../../runtime/protocol/messages.ts";
import type { OpenApiDocument } from "../../runtime/schema/components.ts";
import { warn } from "../config/notices.ts";
import { loadProject } from "../config/project.ts";
import type { ContainerSource } from "../engine/container-server.ts";
import { UserError } from "../errors.ts";
import type { BuildFlags } from "../image/build-flags.ts";
import { writeEditorTypes } from "../local/cog-folder.ts";
import type { RunningServer, ServerOptions } from "../running-server.ts";
import { missingMethod } from "../schema/model-schema.ts";
import { SchemaCache } from "./schema-cache.ts";

export interface StartFlags extends BuildFlags {
  local?: boolean;
  env?: string[];
  gpus?: string;
}

/** A model that we can start a server for: an image, or a project in a container or on this machine. */
export interface Target {
  /** The method to serve when the command does not care which. */
  method: Method;
  /** Its schema, if that can be had without building or starting anything. */
  knownSchema(): Promise<OpenApiDocument | undefined>;
  rememberSchema?(document: OpenApiDocument): Promise<void>;
  start(options: ServerOptions, signal: AbortSignal): Promise<RunningServer>;
}

export function isLocal({ local }: StartFlags): boolean {
  return local === true || /^(1|true|yes|on)$/i.test(process.env.COG_LOCAL ?? "");
}

export async function findTarget(image: string | undefined, flags: StartFlags, method?: Method): Promise<Target> {
  if (image) return imageTarget(image, flags, method);

  const project = await loadProject({ file: flags.file });
  if (method && !project.config[method]) throw missingMethod(method);
  const local = isLocal(flags);
  if (local && flags.gpus) warn("--local does not apply --gpus. To choose GPUs, set CUDA_VISIBLE_DEVICES.");
  // Editor types and the cache are conveniences: a project that is read-only still runs.
  await writeEditorTypes(project.root, project.language).catch(() => {});
  const cache = new SchemaCache(project, flags.env);
  return {
    method: method ?? (project.config.predict ? "predict" : "train"),
    knownSchema: () => cache.read(),
    rememberSchema: (document) => cache.write(document).catch(() => {}),
    async start(options, signal) {
      if (local) return (await import("../local/local-server.ts")).startLocal(project, options, signal);
      return inContainer({ project, build: flags }, options, flags);
    },
  };
}

async function imageTarget(image: string, flags: StartFlags, method?: Method): Promise<Target> {
  if (image.includes("="))
    throw new UserError(`"${image}" is not an image.`, { fix: `For an input, write -i ${image}` });
  // Some of these are images too, which would be pulled before they were found to hold no model.
  if (/^(bash|sh|python3?|node|\.?\/.*)$/.test(image)) {
    throw new UserError(`"${image}" is not a model's image.`, {
      fix: "To run a command, use `cog exec`. For a project in another folder, use -f FOLDER.",
    });
  }
  if (flags.local) {
    throw new UserError(`--local runs a project, and ${image} names an image.`, {
      fix: "Leave out one of them. For a project in another folder, use -f FOLDER.",
    });
  }
  const label = await (await import("../engine/container-server.ts")).imageSchema(image);
  const document = label === undefined ? undefined : (JSON.parse(label) as OpenApiDocument);
  return {
    method: method ?? (document && !document.components?.schemas?.Input ? "train" : "predict"),
    knownSchema: async () => document,
    start: (options) => inContainer({ image }, options, flags),
  };
}

async function inContainer(source: ContainerSource, options: ServerOptions, { gpus }: StartFlags) {
  const stateDir = options.env.COG_STATE_DIR;
  if (stateDir && ("image" in source || !posix.resolve("/src", stateDir).startsWith("/src/"))) {
    warn(`COG_STATE_DIR=${stateDir} is inside the container, and goes with it. Only a project's own folder is kept.`);
  }
  return (await import("../engine/container-server.ts")).startContainer(source, { ...options, gpus });
}
