import { type Command, Option } from "commander";
import { addBuildOptions } from "./image-commands.ts";
import { collect, examples, integer, port, seconds } from "./options.ts";

export function addModelCommands(program: Command): void {
  program
    .command("init")
    .description("start a small, working project")
    .argument("[folder]", "where to write it; files that exist are kept", ".")
    .addOption(new Option("--lang <language>", "the model's language").choices(["ts", "python"]).default("ts"))
    .addHelpText("after", examples("cog init", "cog init --lang python my-model"))
    .action(async (folder, flags) => (await import("../commands/init.ts")).init(folder, flags));

  const predict = program.command("predict").alias("run").description("run one prediction");
  addRunOptions(addInputOptions(predict, "file or folder for the result (default: stdout, or output.<ext>)"))
    .addHelpText(
      "after",
      examples(
        "cog predict -i prompt=hello -i image=@photo.jpg -o result.png",
        "cog predict --url http://127.0.0.1:8393 --json @input.json",
      ),
    )
    .action(async (image, flags) => (await import("../commands/predict.ts")).predict("predict", image, flags));

  const train = program.command("train").description("run the project's trainer once");
  addRunOptions(addInputOptions(train, "file or folder for the result (default: weights.<ext>)"))
    .addHelpText("after", examples("cog train -i data=@examples.zip -i epochs=3"))
    .action(async (image, flags) => (await import("../commands/predict.ts")).predict("train", image, flags));

  const batch = program
    .command("batch")
    .description("run every row of a JSONL or CSV file; run it again to resume")
    .argument("<inputs>", "a JSON object per line, or a CSV file with a column per input")
    .option("-o, --output <file>", "the results, as JSONL (default: <inputs>.results.jsonl)")
    .option("--concurrency <rows>", "rows in flight (default: as many as the model can take)", integer(1))
    .option("--keep <names>", "columns or keys that are no inputs, such as id,label, however like one they look")
    .option("--retry-failed", "when resuming, run again the rows that the model failed")
    .option("--encoding <name>", "for a file that is not Unicode, such as windows-1252")
    .addOption(new Option("--decimal <mark>", "how a CSV file writes numbers").choices(["point", "comma"]));
  addRunOptions(batch)
    .addHelpText("after", examples("cog batch inputs.jsonl -o results.jsonl", "cog batch photos.csv --local --keep id"))
    .action(async (inputs, image, flags) => (await import("../commands/batch.ts")).batch(inputs, image, flags));

  const serve = program
    .command("serve")
    .description("serve the model over HTTP, with a playground")
    .option("-p, --port <port>", "the port; 0 takes a free one", port, 8393)
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--watch", "reload the model when its source changes")
    .option("--upload-url <url>", "upload output files here, instead of returning data URLs")
    .option("--workers <count>", "copies of the model", integer(1))
    .option("--queue-size <count>", "predictions that may wait for a slot", integer(0))
    .option("--queue-timeout <seconds>", "how long a caller waits for a slot", seconds)
    .option("--predict-timeout <seconds>", "how long a prediction may run", seconds)
    .option("--cancel-grace <seconds>", "how long a cancel may take before the worker is replaced", seconds)
    .option("--max-attempts <count>", "runs of a prediction that its server's death cut short", integer(1))
    .option("--playground", "serve /playground (the default)")
    .option("--no-playground", "do not serve /playground")
    .addOption(new Option("--playground-port <port>").hideHelp());
  addStartOptions(serve)
    .addHelpText("after", examples("cog serve --local --watch", "cog serve -p 5000 --workers 2 --queue-size 100"))
    .action(async (image, flags) => (await import("../commands/serve.ts")).serve(image, flags));

  const schema = program
    .command("schema")
    .description("print the model's OpenAPI document, or TypeScript types for the client")
    .option("--types", "print TypeScript types");
  addStartOptions(addUrlOptions(schema))
    .addHelpText("after", examples("cog schema --local", "cog schema --types my-image > model.ts"))
    .action(async (image, flags) => (await import("../commands/schema.ts")).schema(image, flags));
}

function addInputOptions(command: Command, outputHelp: string): Command {
  return command
    .option("-i, --input <name=value>", "an input; name=@path sends a file; repeat it for a list", collect)
    .addOption(
      new Option("--json <inputs>", "inputs as JSON, @file or - for stdin; prints JSON too").conflicts("input"),
    )
    .option("-o, --output <path>", outputHelp)
    .addOption(new Option("--stream", "print an iterator's items as they come").conflicts(["json", "output"]));
}

/** For the commands that run predictions. */
function addRunOptions(command: Command): Command {
  return addStartOptions(addUrlOptions(command))
    .option("--setup-timeout <seconds>", "how long setup may take; 0 for no limit (default: 300)", seconds)
    .option("--use-replicate-token", "pass REPLICATE_API_TOKEN to the model in its context");
}

function addUrlOptions(command: Command): Command {
  return command
    .addOption(new Option("--url <url>", "use a server that is already running").conflicts(["local", "env", "gpus"]))
    .option("--api-key <key>", "the key for --url (default: COG_API_KEY)");
}

/** For the commands that start a server. */
function addStartOptions(command: Command): Command {
  command
    .argument("[image]", "a built image (default: the project in this folder)")
    .option("--local", "run on this machine, with no container (also COG_LOCAL=1)")
    .option("-e, --env <name=value>", "an environment variable; a name alone passes on its value here", collect)
    .option("--gpus <gpus>", "GPUs for the container, as for `docker run --gpus`");
  return addBuildOptions(command);
}
