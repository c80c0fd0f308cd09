// Only results go to stdout, so that they can be piped.

export function note(message: string): void {
  process.stderr.write(`${message}\n`);
}

export function warn(message: string): void {
  note(`Warning: ${message}`);
}
