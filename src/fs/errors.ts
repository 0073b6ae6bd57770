import { isAggregate, isError } from './runtime/realms.js';

/** An error with one of Node's codes. */
export function codedError(code: string, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), { code });
}

/** An argument, usually a name, is not acceptable. */
export const ErrInvalid: Error = codedError('EINVAL', 'invalid argument');
/** Access is not allowed. */
export const ErrPermission: Error = codedError('EACCES', 'permission denied');
/** The name is taken. */
export const ErrExist: Error = codedError('EEXIST', 'file already exists');
/** There is no such file. */
export const ErrNotExist: Error = codedError('ENOENT', 'file does not exist');
/** The file was closed before. */
export const ErrClosed: Error = codedError('EBADF', 'file already closed');

export const ErrNotDir: Error = codedError('ENOTDIR', 'not a directory');
export const ErrIsDir: Error = codedError('EISDIR', 'is a directory');
export const ErrLoop: Error = codedError('ELOOP', 'too many levels of symbolic links');

const SENTINELS = new Map<unknown, Error>([
  ['EINVAL', ErrInvalid],
  ['EACCES', ErrPermission],
  ['EPERM', ErrPermission],
  ['EEXIST', ErrExist],
  ['ENOTEMPTY', ErrExist],
  ['ENOENT', ErrNotExist],
  ['EBADF', ErrClosed],
  ['ERR_DIR_CLOSED', ErrClosed],
]);

/** Node's `code` of whatever was thrown, if it has one. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** Whatever was thrown, as an `Error`. */
export function asError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(String(thrown), { cause: thrown });
}

/** The reasons that say more than their cause does. The cause stays the very object that callers compare with. */
const explanations = new WeakMap<PathError, string>();

/** The reason alone: Node's messages also carry a code, a system call and the host's path. */
export function reasonOf(error: unknown): string {
  if (error instanceof PathError) return explanations.get(error) ?? reasonOf(error.cause);
  const message = messageOf(error);
  const system = /^E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1];
  if (system === undefined) return message;
  const code = codeOf(error);
  const known = [ErrNotExist, ErrIsDir, ErrLoop].find((sentinel) => codeOf(sentinel) === code);
  return known?.message ?? system;
}

/** A name for a message. A caller without types may have passed what a template cannot hold. */
function shown(path: unknown): string {
  if (path === '') return '""';
  const isBareObject = typeof path === 'object' && path !== null && !('toString' in path);
  return isBareObject ? '[object Object]' : String(path);
}

/** A failed operation on a named file. Its message reads `open a/b: file does not exist`. */
export class PathError extends Error {
  override readonly name = 'PathError';
  /** What was tried: `open`, `stat`, `read` and so on. */
  readonly op: string;
  /** The file, as the caller named it. */
  readonly path: string;
  /** Node's code for the cause, such as `'ENOENT'`. */
  readonly code: string | undefined;
  declare readonly cause: unknown;

  /** `reason` is what the message says after the name. The default is the message of `cause`. */
  constructor(op: string, path: string, cause: unknown, reason?: string) {
    super(`${op} ${shown(path)}: ${reason ?? reasonOf(cause)}`, { cause });
    if (reason !== undefined) explanations.set(this, reason);
    this.op = op;
    this.path = path;
    this.code = codeOf(cause);
  }
}

/** A failure whose message adds `detail` to the reason of `cause`: what exactly is wrong, and what to do. */
export function explained(op: string, path: string, cause: unknown, detail: string): PathError {
  return new PathError(op, path, cause, `${reasonOf(cause)}: ${detail}`);
}

/** The same failure, told of another path. Other errors pass through. */
export function withPath(error: unknown, path: string): unknown {
  return error instanceof PathError ? new PathError(error.op, path, error.cause, reasonOf(error)) : error;
}

/** Tells whether `error`, or anything that caused it, is `target`. Node's errors count by their `code`. */
export function errorIs(error: unknown, target: unknown): boolean {
  const chain = new Set([error]);
  for (const link of chain) {
    if (link === target) return true;
    if (typeof link !== 'object' || link === null) continue;
    const sentinel = SENTINELS.get(codeOf(link));
    if (sentinel !== undefined && sentinel === target) return true;
    if ('cause' in link) chain.add(link.cause);
    if (isAggregate(link)) for (const inner of link.errors) chain.add(inner);
  }
  return false;
}

/** Tells whether `error` says that nothing has the name, perhaps because a parent is a file. */
export function isMissing(error: unknown): boolean {
  return errorIs(error, ErrNotExist) || codeOf(error) === 'ENOTDIR';
}

/** For `catch`: what is missing gives `undefined`, and any other failure stands. */
export function unlessMissing(error: unknown): undefined {
  if (isMissing(error)) return undefined;
  throw error;
}
