import { constants } from "node:os";
import { inspect } from "node:util";

/** A failure that the user can mend. It is printed with its fix and without a stack. */
export class UserError extends Error {
  readonly fix: string | undefined;

  constructor(message: string, options: { fix?: string; cause?: unknown } = {}) {
    super(message, { cause: options.cause });
    this.fix = options.fix;
  }
}

/** The command was stopped by a signal, and has cleaned up. */
export class Interrupted extends Error {
  readonly signal: NodeJS.Signals;

  constructor(signal: NodeJS.Signals) {
    super(`Stopped by ${signal}.`);
    this.signal = signal;
  }
}

/** What to print for an error that ends a command, and the code to exit with. */
export function describeFailure(error: unknown, debug: boolean): { text: string; exitCode: number } {
  if (error instanceof Interrupted) return { text: "", exitCode: 128 + constants.signals[error.signal] };
  // A system error, such as a full disk, already names its cause and its path.
  const explained = error instanceof UserError || (error instanceof Error && "syscall" in error);
  if (debug || !explained) return { text: `${inspect(error)}\n`, exitCode: 1 };
  const fix = error instanceof UserError && error.fix ? `${error.fix}\n` : "";
  return { text: `Error: ${error.message}\n${fix}`, exitCode: 1 };
}
