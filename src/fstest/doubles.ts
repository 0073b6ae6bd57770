import { getSystemErrorMap } from 'node:util';
import { codedError, PathError } from '../fs/errors.js';
import { defineFS, kindsOf, type Wrapped } from '../fs/internal/define.js';
import { portOf } from '../fs/internal/port.js';
import { wait } from '../fs/internal/steps.js';
import type { FS, SyncFS } from '../fs/types.js';
import { finalName } from '../fs/write/replace-file.js';
import { compilePattern } from '../path/match.js';
import { type Call, intercept } from './intercept.js';

/** Which calls fail, and how. A call must meet every condition that is given. */
export interface Fault {
  op?: Call['op'] | readonly Call['op'][];
  /** A pattern in the syntax of `path.match`, or a regular expression. It also fits the draft that `writeFile` makes of such a name. */
  path?: string | RegExp;
  /** Fail only this one of the calls that meet the conditions, counting from 1. */
  nth?: number;
  /** Let this many of them succeed, and fail all the rest. */
  after?: number;
  /** The cause, or a code such as `'ENOSPC'`. The default is `'EIO'`. */
  error?: Error | string;
}

function causeOf(error: Error | string): Error {
  if (typeof error !== 'string') return error;
  return codedError(error, [...getSystemErrorMap().values()].find(([code]) => code === error)?.[1] ?? error);
}

function armed({ op, path, nth, after = 0, error = 'EIO' }: Fault): (call: Call) => void {
  const ops = op === undefined ? undefined : [op].flat();
  const fits = typeof path === 'string' ? compilePattern(path) : (name: string) => !path || name.search(path) >= 0;
  let seen = 0;
  return (call) => {
    // A draft stands for the file that it is to become, but must still be cleared away after a fault.
    const isNamed = fits(call.path) || (call.op !== 'remove' && fits(finalName(call.path)));
    if ((ops && !ops.includes(call.op)) || !isNamed) return;
    seen++;
    if (seen > after && (nth === undefined || seen === nth)) {
      throw new PathError(call.op.toLowerCase(), call.path, causeOf(error));
    }
  };
}

/** Wraps `fsys` so that the calls which `faults` describe fail with a `PathError`. */
export function faultFS<F extends FS | SyncFS>(fsys: F, ...faults: Fault[]): Wrapped<F> {
  const checks = faults.map(armed);
  return intercept(fsys, (call) => {
    for (const check of checks) check(call);
  });
}

/** Wraps `fsys` so that each call is added to `calls`. */
export function traceFS<F extends FS | SyncFS>(fsys: F): Wrapped<F> & { readonly calls: Call[] } {
  const calls: Call[] = [];
  return Object.assign(
    intercept(fsys, (call) => calls.push(call)),
    { calls },
  );
}

/** Hides every optional capability of `fsys`, so that the helpers must fall back to `open`. */
export function openOnlyFS<F extends FS | SyncFS>(fsys: F): Pick<F, keyof F & ('open' | 'openSync')> {
  return defineFS(kindsOf(fsys), (sync) => {
    const { open } = portOf(fsys, sync);
    return { open: (name) => wait(open(name)) };
  });
}
