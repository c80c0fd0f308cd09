import type { Command } from "commander";
import { examples, port } from "./options.ts";

/** Options of `cog serve` that concern only callers over HTTP. */
const HTTP_ONLY = /^--(port|queue-size|queue-timeout|(no-)?playground.*)$/;

/** Comes after `cog serve`, whose options it shares. */
export function addWorkerCommands(program: Command): void {
  const worker = program
    .command("worker")
    .description("run the predictions that arrive on a Redis stream, by Cog's queue protocol")
    .argument("[image]", "a built image (default: the project in this folder)")
    .requiredOption("--queue <stream>", "the stream of requests")
    .option("--redis <url>", "its Redis (default: COG_REDIS_QUEUE_URL, COG_REDIS_URL or redis://127.0.0.1:6379)")
    .option("--consumer <name>", "this worker's own name in the consumer group (default: a random one)")
    .option("--log-queue <stream>", "add the logs of setup to this stream")
    .option("--model-id <id>", "the label of those logs (default: the image's name)")
    .option("-p, --port <port>", "the port for health checks and metrics; 0 takes a free one", port, 0)
    .addHelpText("after", examples("cog worker --local --queue my-queue --redis redis://127.0.0.1:6379"))
    .action(async (image, flags) => (await import("../commands/worker.ts")).worker(image, flags));

  const serve = program.commands.find((command) => command.name() === "serve");
  for (const option of serve?.options ?? []) if (!HTTP_ONLY.test(option.long ?? "")) worker.addOption(option);
}
