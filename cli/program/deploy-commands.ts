import { type Command, Option } from "commander";
import { examples, integer } from "./options.ts";

export function addDeployCommands(program: Command): void {
  program
    .command("deploy")
    .description("print manifests that run the built image as a fleet, with its Redis")
    .argument("[image]", "the image (default: the project's)")
    .addOption(
      new Option("--target <kind>", "what to print for").choices(["compose", "kubernetes"]).makeOptionMandatory(),
    )
    .option("-f, --file <path>", "the config file (default: the image's own, else the nearest cog.yaml)")
    .option("--name <name>", "the name of the service (default: the image's)")
    .option(
      "--replicas <count>",
      "how many to run with Compose (2), or the most to scale to on Kubernetes (8)",
      integer(1),
    )
    .option("-p, --port <port>", "the first port to publish, or the Service's port", integer(1, 65535), 5000)
    .addHelpText(
      "after",
      examples(
        "cog deploy --target compose > compose.yaml",
        "cog deploy registry.example.com/team/model:v1 --target kubernetes",
      ),
    )
    .action(async (image, flags) => (await import("../commands/deploy.ts")).deploy(image, flags));
}
