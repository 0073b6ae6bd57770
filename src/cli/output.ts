import { escapeControls } from '../content/escape.js';
import { codeOf, messageOf } from '../fs/errors.js';
import { LimitError } from '../fs/limits.js';
import { encodeName, hasStrayBytes } from '../fs/names.js';
import { textDecoder } from '../fs/runtime/text-decoder.js';

export const EXIT = { noMatch: 1, error: 2 };
const BATCH = 64 * 1024;

let isTerminal: boolean | undefined;
export const onTerminal = (): boolean => (isTerminal ??= process.stdout.isTTY === true);
export const useColor = (isTTY = onTerminal()): boolean =>
  isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';

/** Text from files or traffic: escaped on a terminal, and untouched elsewhere. */
export const safe = (text: string, keep = ''): string => (onTerminal() ? escapeControls(text, keep) : text);

let pending = '';
let watching = false;

/** Writes out what `print` has gathered, and then `bytes`. Waits while the reader is behind. */
export async function flush(bytes?: Uint8Array): Promise<void> {
  const { stdout } = process;
  if (!watching) {
    watching = true;
    stdout.on('error', (error) => {
      if (codeOf(error) !== 'EPIPE') fail(`cannot write the output: ${messageOf(error)}`);
      process.exit();
    });
  }
  const text = pending;
  pending = '';
  for (const data of [hasStrayBytes(text) ? encodeName(text) : text, bytes ?? '']) {
    // A failure is reported by the `error` event, which ends the process.
    if (data.length > 0) await new Promise<void>((resolve) => stdout.write(data, (error) => error || resolve()));
  }
}

/** Adds to the output. Names come out with their original bytes. */
export function print(text: string): Promise<void> | undefined {
  if (text === '') return undefined;
  pending += text;
  return pending.length >= BATCH || onTerminal() ? flush() : undefined;
}

/** JSON for the output. A terminal gets the characters that JSON lets through, and that would act on it, as escapes. */
export function safeJson(json: string): string {
  return onTerminal()
    ? json.replace(
        /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
        (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
      )
    : json;
}

export const printJson = (value: object): Promise<void> | undefined => print(`${safeJson(JSON.stringify(value))}\n`);

/** Writes raw bytes. A terminal gets them as text, with control characters escaped. */
export async function printBytes(chunks: AsyncIterable<Buffer>): Promise<void> {
  const decoder = onTerminal() ? textDecoder() : undefined;
  for await (const chunk of chunks) {
    if (decoder) await print(escapeControls(decoder.decode(chunk, { stream: true }).replaceAll('\r\n', '\n'), '\n\t'));
    else await flush(chunk);
  }
  if (decoder) await print(decoder.decode());
}

let notes = '';

/** Writes out the lines that `log` has gathered. */
export function flushLog(): void {
  if (notes !== '') process.stderr.write(notes);
  notes = '';
}

/** A line for stderr from a busy server. Those of one moment share a write. */
export function log(line: string): void {
  if (notes === '') setTimeout(flushLog, 20).unref();
  notes += `${escapeControls(line)}\n`;
}

const said = new Set<string>();

export const forgetNotes = (): void => said.clear();

/** Tells whether this command has not yet been about to say `text`. */
export function isNew(text: string): boolean {
  if (said.has(text)) return false;
  said.add(text);
  return true;
}

/** One line on stderr. */
export function warn(message: string): void {
  notes += `ebfs: ${escapeControls(message)}\n`;
  flushLog();
}

/** Reports an error, and makes the exit code say so. The command may go on. */
export function fail(error: unknown): void {
  const cause = error instanceof Error && error.cause instanceof LimitError ? error.cause : error;
  warn(messageOf(error) + (cause instanceof LimitError ? `. Raise it with --limit ${cause.limit}=N` : ''));
  process.exitCode = EXIT.error;
}

/** Makes the exit code say that nothing matched, unless there was an error. */
export function noMatch(): void {
  process.exitCode ||= EXIT.noMatch;
}

export const noteSkipped = (path: string): void => warn(`skipped ${path}: not a file, directory or link`);

export const withLimitAdvice = (note: string): string =>
  note.includes('maxDecoded') ? `${note}. Raise it with --limit maxDecoded=N` : note;
