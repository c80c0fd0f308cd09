// Runs a freshly built image to learn what its labels should say.
import { execa } from "execa";
import type { Project } from "../config/config.ts";
import { type ContainerSpec, chooseGpus, createContainer } from "../engine/container.ts";
import type { Engine } from "../engine/engine.ts";
import { UserError } from "../errors.ts";
import { SERVER } from "./dockerfile/layout.ts";
import { explainFailure } from "./failure-hints.ts";

/** The model's OpenAPI document. The model is imported, and not set up. */
export async function describeModel(
  engine: Engine,
  image: string,
  project: Project,
  signal: AbortSignal,
): Promise<string> {
  const gpus = await chooseGpus(engine, image, { wanted: project.config.build.gpu });
  const spec = { image, command: [...SERVER, "--describe"], env: { LOG_FORMAT: "console" }, gpus };
  const { failed, stdout, stderr } = await runToEnd(engine, spec, signal);
  if (!failed && stdout.startsWith("{")) return stdout;
  process.stderr.write(`${stderr}\n`);
  throw new UserError("The model cannot be loaded in the image that was built.", {
    fix:
      explainFailure(stderr) ??
      "Mend the error above. If the model can be imported only where it is deployed, pass --openapi-schema FILE.",
  });
}

export async function pipFreeze(engine: Engine, image: string, signal: AbortSignal): Promise<string> {
  const { failed, stdout, stderr } = await runToEnd(
    engine,
    { image, command: ["python", "-m", "pip", "freeze"] },
    signal,
  );
  if (!failed) return stdout;
  throw new UserError(`pip freeze failed in the image: ${stderr}`, {
    fix: 'Check that "build.run" leaves pip in place.',
  });
}

async function runToEnd(engine: Engine, spec: ContainerSpec, signal: AbortSignal) {
  // An import may download something, so it gets the network that the build had.
  const network = process.env.COG_BUILD_NETWORK;
  const container = await createContainer(engine, { ...spec, network: network === "default" ? undefined : network });
  try {
    signal.throwIfAborted();
    const options = { reject: false, stdin: "ignore", cancelSignal: signal, killSignal: "SIGKILL" } as const;
    const result = await execa(engine.command, ["start", "--attach", container.name], options);
    signal.throwIfAborted();
    if (/^Error( response from daemon|: unable to start container)/.test(result.stderr)) {
      throw new UserError(`The engine cannot start the image that it built. ${result.stderr}`);
    }
    return result;
  } finally {
    await container.remove();
  }
}
