import type { Maybe } from '../../fs/internal/steps.js';
import { mayBlock } from '../disk/blocking.js';

/** Calls a function of Node's `fs` API by its callback name, and gives its result. */
export type Call = <T = void>(method: string, ...args: unknown[]) => Maybe<T>;

type Api = Record<string, ((...args: unknown[]) => unknown) | undefined>;

/** The index of the position among the arguments of `read`. */
const POSITION = 4;

function invoke(api: Api, method: string, args: unknown[]): unknown {
  if (api[method]) return api[method](...args);
  throw Object.assign(new Error(`this file system has no ${method}`), { code: 'ENOSYS' });
}

/** In the promise API these belong to the handle that `open` gave, which stands in for the descriptor. */
const HANDLE_METHODS: Api = {
  read: async (handle, ...args) => ((await invoke(handle as Api, 'read', args)) as { bytesRead: number }).bytesRead,
  write: async (handle, ...args) =>
    ((await invoke(handle as Api, 'write', args)) as { bytesWritten: number }).bytesWritten,
  fstat: (handle) => invoke(handle as Api, 'stat', []),
  fsync: (handle) => (handle as Api).sync?.(),
  close: (handle) => invoke(handle as Api, 'close', []),
};

export function syncCalls(fs: object): Call {
  return ((method, ...args) => invoke(fs as Api, `${method}Sync`, args)) as Call;
}

/** Prefers callbacks, which are the fastest, then promises, then the `…Sync` functions. */
export function asyncCalls(fs: object): Call {
  const api = fs as Api;
  if (api.open && api.read) {
    return ((method, ...args) => {
      // A read at a position is one of a file, and cannot wait for a writer as that of a pipe does.
      if (method === 'read' && args[POSITION] !== null && mayBlock()) return invoke(api, 'readSync', args);
      return new Promise<unknown>((resolve, reject) => {
        args.push((error: unknown, result: unknown) => (error ? reject(error) : resolve(result)));
        invoke(api, method, args);
      });
    }) as Call;
  }
  const promises = (api.promises ?? api) as Api;
  if (promises.open) {
    return (async (method, ...args) =>
      invoke(HANDLE_METHODS[method] ? HANDLE_METHODS : promises, method, args)) as Call;
  }
  if (api.openSync) return syncCalls(fs);
  throw new TypeError("expected an object with Node's fs API: it has neither open nor openSync");
}
