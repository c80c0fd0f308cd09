import { type Command, Option } from "commander";
import { examples, port } from "./options.ts";

export function addPlaygroundCommands(program: Command): void {
  program
    .command("playground")
    .description("open the playground on any Cog server")
    .option("--target <url>", "the server", "http://127.0.0.1:8393")
    .option("-p, --port <port>", "the playground's port; 0 takes a free one", port, 0)
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--no-open", "do not open a browser")
    // Cog's playground needs this to be called back. Ours takes no webhooks.
    .addOption(new Option("--webhook-host <host>").hideHelp())
    .addHelpText("after", examples("cog playground --target http://127.0.0.1:5000"))
    .action(async (flags) => (await import("../commands/playground.ts")).playground(flags));
}
