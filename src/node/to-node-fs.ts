import * as NodeFs from 'node:fs';
import { promisify } from 'node:util';
import { kindsOf } from '../fs/internal/define.js';
import { portOf } from '../fs/internal/port.js';
import { attempt, runAsync, runSync, type Steps } from '../fs/internal/steps.js';
import { statSteps } from '../fs/stat.js';
import type { FS, SyncFS } from '../fs/types.js';
import { callbackOf, optionsOf, pathOf, readRequestOf } from './arguments.js';
import { type Call, type Caller, callsOf } from './calls.js';
import { nameOf } from './paths.js';

const BY_PATH = ['access', 'lstat', 'readdir', 'readFile', 'readlink', 'realpath', 'stat'] as const;

type ByPath = (typeof BY_PATH)[number];
type ByDescriptor = 'open' | 'read' | 'fstat' | 'close';

/**
 * The read side of Node's `fs` API. The `…Sync` functions are always there, since libraries expect them, but on an
 * asynchronous file system they throw.
 */
export type NodeReadFs = Pick<
  typeof NodeFs,
  ByPath | ByDescriptor | `${ByPath | ByDescriptor}Sync` | 'existsSync' | 'createReadStream'
> & { promises: Pick<typeof NodeFs.promises, ByPath> };

type Callback = (...results: unknown[]) => void;
type Calls = ReturnType<typeof callsOf>;

/** Runs `steps` and calls back on a tick of its own, so that what the callback throws does not become a rejection. */
function callBack(steps: Steps<unknown>, done: Callback): void {
  runAsync(steps).then(
    (result) => (result === undefined ? process.nextTick(done, null) : process.nextTick(done, null, result)),
    (error) => process.nextTick(done, error),
  );
}

/** What `close` does without a callback, as in Node. */
function throwIfFailed(error: unknown): void {
  if (error) throw error;
}

function callbackForms(calls: Calls, caller: Caller) {
  const form =
    (call: Call) =>
    (...args: unknown[]): void => {
      // Wrappers pass on all the parameters that there could be, so the callback need not come last.
      const at = args.findLastIndex((argument) => argument !== undefined);
      const done = callbackOf(args[at]);
      callBack(call(caller, ...(args.slice(0, at) as never[])), done);
    };

  function read(fd: unknown, ...args: unknown[]): void {
    const done = callbackOf(args.pop());
    const request = readRequestOf(args);
    callBack(calls.read(caller, fd, request), (error, count = 0) => done(error, count, request.buffer));
  }

  async function promisedRead(fd: unknown, ...args: unknown[]): Promise<object> {
    const request = readRequestOf(args);
    return { bytesRead: await runAsync(calls.read(caller, fd, request)), buffer: request.buffer };
  }

  return {
    ...Object.fromEntries(BY_PATH.map((name) => [name, form(calls[name])])),
    realpath: Object.assign(form(calls.realpath), { native: form(calls.nativeRealpath) }),
    open: form(calls.open),
    fstat: form(calls.fstat),
    read: Object.assign(read, { [promisify.custom]: promisedRead }),
    close: (fd: unknown, done: unknown = throwIfFailed) => callBack(calls.close(caller, fd), callbackOf(done)),
  };
}

function promiseForms(calls: Calls, caller: Caller) {
  const form =
    (call: Call) =>
    async (...args: never[]) =>
      runAsync(call(caller, ...args));
  return {
    ...Object.fromEntries(BY_PATH.map((name) => [name, form(calls[name])])),
    realpath: form(calls.nativeRealpath),
  };
}

/** `caller` is missing if the file system is asynchronous only. */
function syncForms(calls: Calls, caller: Caller | undefined) {
  const form =
    (name: string, call: Call) =>
    (...args: never[]) => {
      if (!caller)
        throw new TypeError(`${name}Sync needs a synchronous file system, and this one is asynchronous only`);
      return runSync(call(caller, ...args));
    };

  function* exists({ port }: Caller, path: unknown): Steps<boolean> {
    function* describe(): Steps<object> {
      return yield* statSteps(port, yield* nameOf(port, pathOf(path)));
    }
    return (yield* attempt(describe)) !== undefined;
  }

  const plain = [...BY_PATH, 'open', 'fstat', 'close'] as const;
  return {
    ...Object.fromEntries(plain.map((name) => [`${name}Sync`, form(name, calls[name])])),
    realpathSync: Object.assign(form('realpath', calls.realpath), { native: form('realpath', calls.nativeRealpath) }),
    readSync: form('read', (from, fd: unknown, ...args: unknown[]) => calls.read(from, fd, readRequestOf(args))),
    existsSync: form('exists', exists),
  };
}

/**
 * Offers `fsys` through the read side of Node's `fs` API, mounted at `/`, for libraries that take an `fs` option.
 * Give them `/` as their directory. Arguments, results and errors are those of `node:fs`. Asking to write is an `EROFS`.
 *
 * @example
 * const fs = toNodeFs(mapFS({ 'a.txt': 'text' }));
 * fs.createReadStream('/a.txt').pipe(process.stdout);
 */
export function toNodeFs(fsys: FS | SyncFS): NodeReadFs {
  const kinds = kindsOf(fsys);
  const calls = callsOf(fsys);
  const waiting = { port: portOf(fsys, !kinds.includes(false)), sync: false };
  const direct = kinds.includes(true) ? { port: portOf(fsys, true), sync: true } : undefined;
  const api = {
    ...callbackForms(calls, waiting),
    ...syncForms(calls, direct),
    promises: promiseForms(calls, waiting),
    /** Node's own stream, which takes the functions that it reads with. */
    createReadStream(path: NodeFs.PathLike, given?: unknown): NodeFs.ReadStream {
      const options = optionsOf(given) as { fs?: typeof NodeFs };
      return NodeFs.createReadStream(path, { ...options, fs: options.fs ?? (api as unknown as typeof NodeFs) });
    },
  };
  return api as unknown as NodeReadFs;
}
