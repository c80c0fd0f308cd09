// Everything that `cog --help` loads. Definitions import only commander; each action imports its own file.
import { Command, Option } from "commander";
import { VERSION } from "../../runtime/version.ts";
import { addDeployCommands } from "./deploy-commands.ts";
import { addImageCommands } from "./image-commands.ts";
import { addModelCommands } from "./model-commands.ts";
import { examples } from "./options.ts";
import { addPlaygroundCommands } from "./playground-commands.ts";
import { addWorkerCommands } from "./worker-commands.ts";

interface GlobalOptions {
  debug?: boolean;
  color: boolean;
  registry?: string;
}

export function createProgram(): Command {
  const program = new Command("cog")
    .description("Package a TypeScript or Python model as a container that serves predictions over HTTP.")
    .version(`cog version ${VERSION} (cogwheel)`, "--version", "print the version")
    // Lets `cog exec` leave later flags to its command. The price is that each command repeats the global options.
    .enablePositionalOptions()
    .showHelpAfterError("Add --help for usage.")
    .addHelpText("after", examples("cog init && cog predict --local"));

  addModelCommands(program);
  addPlaygroundCommands(program);
  addWorkerCommands(program);
  addImageCommands(program);
  addDeployCommands(program);

  for (const command of [program, ...program.commands]) addGlobalOptions(command);
  program.hook("preSubcommand", (_, command) => {
    // Many models' instructions date from when Cog's `run` took a command.
    if (program.args[0] === "run")
      command.showHelpAfterError("Add --help for usage. To run a command, use `cog exec`.");
  });
  return program.hook("preAction", (_, command) => {
    applyGlobalOptions(program.opts());
    applyGlobalOptions(command.opts());
  });
}

function addGlobalOptions(command: Command): void {
  command
    .option("--debug", "show stack traces and the server's own log")
    .option("--no-color", "print no colours")
    .addOption(new Option("--registry <host>").hideHelp())
    .addOption(new Option("--profile").hideHelp());
}

/** The environment carries these to every module, and on to the tools that we run. */
function applyGlobalOptions({ debug, color, registry }: GlobalOptions): void {
  if (debug) process.env.COG_DEBUG = "1";
  if (!color || process.env.COG_NO_COLOR) process.env.NO_COLOR = "1";
  if (registry) process.env.COG_REGISTRY_HOST = registry;
}
