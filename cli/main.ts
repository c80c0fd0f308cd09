import { describeFailure } from "./errors.ts";
import { createProgram } from "./program/program.ts";

// A reader such as `head` may leave early, which is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

createProgram()
  .parseAsync()
  .catch((error) => {
    const { text, exitCode } = describeFailure(error, Boolean(process.env.COG_DEBUG));
    process.stderr.write(text);
    process.exitCode = exitCode;
  });
