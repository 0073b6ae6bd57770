import { defineFS, type FileMethod, kindsOf, type Operations, type Wrapped, wrapFile } from '../fs/internal/define.js';
import { passOn } from '../fs/internal/pass-on.js';
import { type AnyFile, OPERATIONS, type Operation, portOf } from '../fs/internal/port.js';
import { run, type Steps, wait } from '../fs/internal/steps.js';
import { childPath } from '../fs/names.js';
import type { DirEntry, FS, SyncFS } from '../fs/types.js';

/** One call on a file system, on a file that it opened, or on an entry's `info`. */
export interface Call {
  /** The method's name, without `Sync`. */
  readonly op: Operation | FileMethod | 'info';
  /** The name that it concerns, or the pattern of a `glob`. */
  readonly path: string;
}

/** Wraps `fsys`, with just the capabilities it has but for batches, so that `before` sees each call and may throw in its place. */
export function intercept<F extends FS | SyncFS>(fsys: F, before: (call: Call) => void): Wrapped<F> {
  const wrapper = defineFS<Wrapped<F>>(kindsOf(fsys), (sync) => {
    function watched(dir: string, entry: DirEntry): DirEntry {
      function* info() {
        before({ op: 'info', path: childPath(dir, entry.name) });
        return yield* wait(entry.info());
      }
      return { name: entry.name, type: entry.type, isDir: () => entry.isDir(), info: () => run(sync, info()) };
    }

    function* through(op: Call['op'], path: string, call: () => Steps<unknown>): Steps<unknown> {
      // A close that is made to fail must still give up the descriptor.
      if (op === 'close') yield* call();
      before({ op, path });
      if (op === 'close') return undefined;
      const result = yield* call();
      if (op === 'readDir') return (result as DirEntry[]).map((entry) => watched(path, entry));
      if (op !== 'open' && op !== 'create' && op !== 'append') return result;
      return wrapFile(sync, result as AnyFile, (method, inner) => through(method, path, inner));
    }

    const port = portOf(fsys, sync) as unknown as Record<Operation, ((...args: string[]) => unknown) | undefined>;
    const operations = OPERATIONS.filter((op) => port[op]).map((op) => [
      op,
      (...args: string[]) => through(op, args[op === 'symlink' ? 1 : 0] as string, () => wait(port[op]?.(...args))),
    ]);
    return Object.fromEntries(operations) as Operations;
  });
  return passOn(wrapper, fsys);
}
