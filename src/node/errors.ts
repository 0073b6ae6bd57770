import { getSystemErrorMap } from 'node:util';
import { codeOf, reasonOf } from '../fs/errors.js';
import type { Steps } from '../fs/internal/steps.js';

/** For these Node has other words than ebfs. Any other reason is kept, since it may say more than its code. */
const REWORDED = ['ENOENT', 'EISDIR', 'ELOOP', 'EBADF'];

let systemErrors: Map<string, { errno: number; text: string }> | undefined;

function systemErrorOf(code: string): { errno: number; text: string } | undefined {
  systemErrors ??= new Map(Array.from(getSystemErrorMap(), ([errno, [name, text]]) => [name, { errno, text }]));
  return systemErrors.get(code);
}

/** `cause` in the form of Node's system errors. One without a system's code, such as a bug, passes through. */
export function nodeError(cause: unknown, syscall: string, path?: string): unknown {
  const code = codeOf(cause);
  if (code === undefined || code.startsWith('ERR_INVALID')) return cause;
  const known = systemErrorOf(code);
  const reason = known && REWORDED.includes(code) ? known.text : reasonOf(cause);
  const error = new Error(`${code}: ${reason}, ${syscall}${path === undefined ? '' : ` '${path}'`}`, { cause });
  const errno = (known ?? systemErrorOf('EIO'))?.errno;
  return Object.assign(error, { errno, code, syscall }, path === undefined ? {} : { path });
}

/** Runs `steps`, and reports a failure as one of `syscall`. A call on a descriptor has no `path`. */
export function* asSyscall<T>(syscall: string, path: string | undefined, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    throw nodeError(error, syscall, path);
  }
}

/** Throws Node's `AbortError`, whose cause is the signal's reason. */
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  const error = new Error('The operation was aborted', { cause: signal.reason });
  throw Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}
