import type { FS, SyncFS } from '../types.js';
import { FOREIGN, refuseForeign } from '../write/foreign-options.js';
import { type AnyFile, type AnyWritableFile, type Operation, type Reads, SYNC_VIEW, type Writes } from './port.js';
import { run, type Steps, wait } from './steps.js';

/** The methods of `T`, written as algorithms. */
export type Stepped<T> = {
  [K in keyof T]: NonNullable<T[K]> extends (...args: infer A) => infer R ? (...args: A) => Steps<Awaited<R>> : never;
};

export type Operations = Stepped<Reads & Partial<Writes>>;

/** What a wrapper around `F` offers: the operations of `F`, in the kinds that `F` has. */
export type Wrapped<F> = Pick<F, keyof F & (Operation | `${Operation}Sync` | 'watch')>;

type Methods = Record<string, ((...args: unknown[]) => Steps<unknown>) | undefined>;

/** Which kinds to build: `false` is the asynchronous one and `true` the synchronous. */
export const BOTH_KINDS = [false, true];

/** The kinds that all of `sources` have. */
export function kindsOf(...sources: (FS | SyncFS)[]): boolean[] {
  const has = (sync: boolean) => (source: object) =>
    typeof source === 'object' && (sync ? 'openSync' : 'open') in source;
  const kinds = BOTH_KINDS.filter((sync) => sources.every(has(sync)));
  if (kinds.length === 0) throw new TypeError('expected a file system, such as dirFS(path)');
  return kinds;
}

function driven(sync: boolean, methods: object, suffix = ''): Record<string | symbol, unknown> {
  const result: Record<string, unknown> = {};
  for (const [name, method] of Object.entries(methods as Methods)) {
    if (method) result[name + suffix] = (...args: unknown[]) => run(sync, method(...args));
  }
  return result;
}

/** These take options behind so many arguments, or are given some by those who know Node's. */
const OPTIONS_AT = { create: 1, append: 1, rename: 2 } as const;

function refusingForeign(operations: Operations): Methods {
  const methods = { ...operations } as Methods;
  for (const name of ['create', 'append', 'rename'] as const) {
    const method = methods[name];
    if (!method) continue;
    methods[name] = function* (...args) {
      refuseForeign(name, args[OPTIONS_AT[name]], FOREIGN[name]);
      return yield* method(...args);
    };
  }
  return methods;
}

/** Builds a file system with plain methods, `…Sync` methods or both, from operations that are written once. */
export function defineFS<T>(kinds: boolean[], operations: (sync: boolean) => Operations): T {
  return Object.assign({}, ...kinds.map((sync) => driven(sync, refusingForeign(operations(sync)), sync ? 'Sync' : '')));
}

/** Builds an open file of one kind. Disposing of it closes it, unless that was done already. */
export function defineFile<T extends AnyFile | AnyWritableFile>(sync: boolean, methods: Stepped<T>): T {
  const file = driven(sync, methods);
  const close = file.close as () => unknown;
  let closed = false;
  file.close = () => {
    closed = true;
    return close();
  };
  const abort = file.abort as typeof close | undefined;
  if (abort) {
    file.abort = () => {
      closed = true;
      return abort();
    };
  }
  const dispose = () => (closed ? undefined : (file.close as typeof close)());
  file[Symbol.asyncDispose] = async () => dispose();
  if (sync) file[Symbol.dispose] = dispose;
  return file as T;
}

const FILE_METHODS = ['read', 'readAt', 'readDir', 'stat', 'write', 'flush', 'abort', 'close'] as const;
export type FileMethod = (typeof FILE_METHODS)[number];

/** Gives a file with the methods of `file`, each of which runs inside `around`. */
export function wrapFile<T extends AnyFile | AnyWritableFile>(
  sync: boolean,
  file: T,
  around: (method: FileMethod, call: () => Steps<unknown>) => Steps<unknown>,
): T {
  const inner = file as unknown as Record<string, ((...args: unknown[]) => unknown) | undefined>;
  const methods: Methods = {};
  for (const name of FILE_METHODS) {
    if (inner[name]) methods[name] = (...args) => around(name, () => wait(inner[name]?.(...args)));
  }
  const wrapped = defineFile<T>(sync, methods as Stepped<T>);
  const view = SYNC_VIEW.of(file);
  return view ? SYNC_VIEW.give(wrapped, () => wrapFile(true, view(), around)) : wrapped;
}
