import { escapeLines } from './escape.js';

const ERASE_LINE = '\r\u001b[K';

/** Writes text that is already safe to stdout. Resolves when it is out, so a slow reader slows us. */
export function write(text: string): Promise<void> {
  return new Promise((resolve) => process.stdout.write(text, () => resolve()));
}

/** Prints a result. */
export function print(text: string): void {
  void write(`${escapeLines(text)}\n`);
}

/** Prints what is not a result, over the progress bar if one is showing. */
export function note(text: string): void {
  process.stderr.write(`${process.stderr.isTTY ? ERASE_LINE : ''}${escapeLines(text)}\n`);
}

export function handleClosedPipes(): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // A reader such as `head` has seen enough.
    if (error.code === 'EPIPE') process.exit(Number(process.exitCode ?? 0));
    note(`error: Cannot write the output: ${error.message}`);
    process.exit(1);
  });
  // Losing the logs is no reason to stop the work.
  process.stderr.on('error', () => {});
}

/** Ends the process once all output has left it, also that of the user's own `console.log`. */
export async function exit(code: number): Promise<never> {
  process.exitCode = code;
  await Promise.all([write(''), new Promise((resolve) => process.stderr.write('', resolve))]);
  // A failed write calls back first, and reports its error a tick later.
  await new Promise((resolve) => setImmediate(resolve));
  return process.exit(code);
}
