import { type Command, InvalidArgumentError, Option } from "commander";
import { collect, examples } from "./options.ts";

const FILE = [
  "-f, --file <path>",
  "the config file; its folder is the project (default: the nearest cog.yaml)",
] as const;

/** The flags of every command that may build an image. Their values are `BuildFlags`. */
export function addBuildOptions(command: Command): Command {
  command
    .option(...FILE)
    .addOption(new Option("--progress <style>", "how to show the build").choices(["auto", "tty", "plain", "quiet"]))
    .addOption(
      new Option("--use-cuda-base-image <when>", "start a GPU model from nvidia/cuda; false starts it from slim")
        .choices(["auto", "true", "false"])
        .conflicts(["useCogBaseImage", "dockerfile"]),
    )
    .option("--platform <os/arch>", "the platform to build for (default: this machine's)")
    .option("--secret <id=ID,src=FILE>", "a secret for a build.run step to mount; repeatable", collect)
    .addOption(new Option("--dockerfile <path>").conflicts("useCogBaseImage").hideHelp());
  return addSwitch(command, new Option("--use-cog-base-image", "insist on Replicate's cog-base; =false never uses it"));
}

export function addImageCommands(program: Command): void {
  const build = program
    .command("build")
    .description("build the model's image")
    .option("-t, --tag <name>", 'the name of the image (default: "image" in cog.yaml, else cog-FOLDER)')
    .addOption(new Option("--timestamp <seconds>").argParser(timestamp).hideHelp())
    .addHelpText("after", examples("cog build -t my-model", "docker run -p 5000:5000 my-model"))
    .action(async (flags) => (await import("../commands/build.ts")).build(flags));
  addSwitch(addReleaseOptions(build), new Option("--skip-schema-validation").hideHelp());

  addReleaseOptions(program.command("push"))
    .description("build the image and push it to a registry")
    .argument("[image]", 'where to push (default: "image" in cog.yaml)')
    .addHelpText("after", examples("cog push registry.example.com/team/my-model:v1"))
    .action(async (image, flags) => (await import("../commands/push.ts")).push(image, flags));

  program
    .command("login")
    .description("log in to a registry")
    .argument("[registry]", "its host (default: that of the project's image)")
    .option("-u, --username <name>", "the account")
    .option("--token-stdin", "read the token or password from standard input")
    .addHelpText("after", examples('echo "$TOKEN" | cog login ghcr.io --username me --token-stdin'))
    .action(async (registry, flags) => (await import("../commands/login.ts")).login(registry, flags));

  addBuildOptions(program.command("exec"))
    .description("run a command in the model's environment, with the project at /src")
    .argument("<command...>", "the command; flags after it are its own")
    .option("-e, --env <name=value>", "set an environment variable; repeatable", collect)
    .option("--gpus <which>", "GPUs to use, as for `docker run` (default: all, for a GPU model)")
    .option("-p, --publish <[host:]port>", "publish a port; repeatable", collect)
    .passThroughOptions()
    .addHelpText("after", examples("cog exec python -c 'import sys; print(sys.version)'", "cog exec -p 8888 bash"))
    .action(async (command, flags) => (await import("../commands/exec.ts")).exec(command, flags));

  program
    .command("doctor")
    .description("check the container engine, cog.yaml and the model reference")
    .option(...FILE)
    .option("--fix", "accepted for Cog's scripts; nothing needs rewriting")
    .addHelpText("after", examples("cog doctor"))
    .action(async (flags) => (await import("../commands/doctor.ts")).doctor(flags));

  addReleaseOptions(program.command("debug"))
    .description("print the Dockerfile that `cog build` would use")
    .option("--image-name <name>", "the name that the image would have")
    .addHelpText("after", examples("cog debug --separate-weights"))
    .action(async (flags) => (await import("../commands/debug.ts")).debug(flags));

  program
    .command("weights", { hidden: true })
    .description("Cog's managed weights, which are not supported")
    .argument("[arguments...]")
    .allowUnknownOption()
    .addHelpText("after", examples("cog build --separate-weights"))
    .action(() =>
      program.error(
        "Managed weights are not supported. Keep the files in the project, and run `cog build --separate-weights`.",
      ),
    );
}

function addReleaseOptions(command: Command): Command {
  addBuildOptions(command).option("--openapi-schema <file>", "use this schema instead of importing the model for it");
  addSwitch(command, new Option("--no-cache", "run every step again"));
  addSwitch(command, new Option("--separate-weights", "give each large file a layer of its own, before the source"));
  addSwitch(command, new Option("--strip").hideHelp());
  return addSwitch(command, new Option("--precompile").hideHelp());
}

/** Scripts written for Cog also spell a switch `--flag=false`. An optional value would swallow the next argument. */
function addSwitch(command: Command, option: Option): Command {
  command.addOption(option);
  for (const value of [true, false]) {
    const spelling = new Option(`${option.long}=${value}`).hideHelp();
    command.addOption(spelling).on(`option:${spelling.name()}`, () => {
      command.setOptionValueWithSource(option.attributeName(), value !== option.negate, "cli");
    });
  }
  return command;
}

/** Cog's -1 means no timestamp. */
function timestamp(text: string): string {
  if (/^(\d+|-1)$/.test(text)) return text === "-1" ? "" : text;
  throw new InvalidArgumentError("Give the seconds since 1970.");
}
