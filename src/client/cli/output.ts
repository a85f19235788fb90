import { once } from 'node:events';
import { createInterface } from 'node:readline/promises';
import { messageOf, SqlMistake, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import type { Settings } from '../config/flags.js';

// Results go to stdout and all else to stderr. Every line is made printable here, since most hold users' text.

const CLEAR_LINE = '\r\x1b[2K';
let statusShown = false;
let statusNoted: string | undefined;
let reword = (message: string) => message;

/** Sets what is done to each message from now on. What `print` and `printStreamed` are given is data, and stays. */
export function rewordMessages(how: (message: string) => string): void {
  reword = how;
}

export const reworded = (message: string) => reword(message);

function clearStatus(): void {
  if (statusShown) process.stderr.write(CLEAR_LINE);
  statusShown = false;
}

export function print(...lines: string[]): void {
  clearStatus();
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export const printJson = (value: unknown) => print(JSON.stringify(value));

/** Prints a command's result in the form that was asked for. */
export function printResult({ json }: Settings, result: unknown, lines: string[]): void {
  if (json) printJson(result);
  else print(...lines.map(reword));
}

/** Prints a line of a long result, and waits while the pipe is full. False once the reader has closed it. */
export async function printStreamed(line: string, escaped = printable): Promise<boolean> {
  clearStatus();
  process.stdout.write(`${escaped(line)}\n`);
  if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain').catch(() => {});
  return process.stdout.writable;
}

export function note(text: string): void {
  clearStatus();
  process.stderr.write(`${printable(reword(text))}\n`);
}

/** The lines after the first are indented, so that a value which DuckDB quotes cannot pass for a line of ours. */
export function noteError(error: unknown): void {
  const message = messageOf(error);
  const [first, ...rest] = error instanceof SqlMistake ? message.split('\n') : [message];
  note(`salvage: ${first}`);
  for (const line of rest) note(line && `  ${line}`);
}

/** On a terminal, a line that the next output replaces. One that suggests a command stays, as it must not be cut. */
export function showStatus(line: string): void {
  if (reword(line) !== line) {
    if (line !== statusNoted) note(line);
    statusNoted = line;
    return;
  }
  process.stderr.write(CLEAR_LINE + printable(line).slice(0, (process.stderr.columns || 80) - 1));
  statusShown = true;
}

export async function flushOutput(): Promise<void> {
  clearStatus();
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
}

/** Asks on a terminal. Elsewhere nobody can answer, so `--yes` is needed. */
export async function confirm({ yes }: Settings, question: string): Promise<boolean> {
  if (yes) return true;
  if (!process.stdin.isTTY)
    throw new UsageError('Cannot ask for confirmation without a terminal. Add --yes to go ahead.');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  try {
    // Ctrl-C and Ctrl-D close the interface, and may leave the question unanswered.
    const closed = once(terminal, 'close').then(() => '');
    const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ''), closed]);
    return /^y(es)?$/i.test(answer.trim());
  } finally {
    terminal.close();
  }
}

/** Rows as aligned columns under a header. */
export function tableLines(header: readonly string[], rows: readonly (readonly string[])[]): string[] {
  const widths = header.map((name, at) =>
    rows.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), name.length),
  );
  const line = (cells: readonly string[]) =>
    cells
      .map((cell, at) => cell.padEnd(Math.min(widths[at] ?? 0, 60)))
      .join('  ')
      .trimEnd();
  return [line(header), line(widths.map((width) => '-'.repeat(Math.min(width, 60)))), ...rows.map(line)];
}
