import type { DirEntry, FileInfo, FS, SyncFS } from '../types.js';
import { STORE, type Store } from '../write/store.js';
import type { CreateOptions } from '../write/writable.js';
import { capability } from './capability.js';
import type { Maybe } from './steps.js';

/** A `File` or a `SyncFile`. */
export interface AnyFile {
  read(buffer: Uint8Array): Maybe<number>;
  readAt?(buffer: Uint8Array, offset: number): Maybe<number>;
  readDir?(count?: number): Maybe<DirEntry[]>;
  stat(): Maybe<FileInfo>;
  close(): Maybe<void>;
}

/** A `WritableFile` or a `SyncWritableFile`. */
export interface AnyWritableFile {
  write(data: Uint8Array): Maybe<void>;
  flush?(): Maybe<void>;
  abort?(): Maybe<void>;
  close(): Maybe<void>;
}

export interface Reads {
  open(name: string): Maybe<AnyFile>;
  readDir?(name: string): Maybe<DirEntry[]>;
  readFile?(name: string): Maybe<Uint8Array>;
  stat?(name: string): Maybe<FileInfo>;
  lstat?(name: string): Maybe<FileInfo>;
  readLink?(name: string): Maybe<string>;
  glob?(pattern: string): Maybe<string[]>;
}

export interface Writes {
  create(name: string, options?: CreateOptions): Maybe<AnyWritableFile>;
  append(name: string, options?: CreateOptions): Maybe<AnyWritableFile>;
  mkdir(name: string, mode?: number): Maybe<void>;
  rename(from: string, to: string): Maybe<void>;
  remove(name: string): Maybe<void>;
  symlink(target: string, name: string): Maybe<void>;
  chmod(name: string, mode: number): Maybe<void>;
  chtimes(name: string, accessTime: Date, modTime: Date): Maybe<void>;
  lchown(name: string, uid: number, gid: number): Maybe<void>;
}

/**
 * One thing that a `readBatch` is asked. `readFile` follows links, and gives `data` only of a file up to `maxSize`.
 * With `bare` it need give no `info`.
 */
export type ReadStep =
  | { op: 'readDir' | 'stat' | 'lstat'; name: string }
  | { op: 'readFile'; name: string; maxSize: number; bare?: boolean };

/** What a step of a `readBatch` came to. */
export interface ReadResult {
  /** Of a `readDir`, in order. */
  entries?: DirEntry[];
  /** Of any other step. */
  info?: FileInfo;
  /** Of a `readFile`: the whole file. Where this is missing, the caller streams it. */
  data?: Uint8Array;
  error?: Error;
}

/** One side of a file system, the asynchronous or the synchronous, under the plain method names. */
export interface Port extends Reads, Partial<Writes> {
  readonly sync: boolean;
  /** Set if `readDir` is known to be sorted, so that nobody need check. */
  readonly ordered?: boolean;
  /** Set if `readDir` leaves out entries that `lstat` would find. */
  readonly isSifted?: boolean;
  /** How many directories a walk should list one by one before it turns to batches. */
  directListings?(): number;
  /** Set if it is an object store. */
  readonly store?: Store | undefined;
  /** Only the asynchronous side has this. */
  readBatch?(steps: readonly ReadStep[]): Promise<(ReadResult | undefined)[]>;
}

export type WritePort = Port & Writes;

export const READS = ['open', 'readDir', 'readFile', 'stat', 'lstat', 'readLink', 'glob'] as const;
export const WRITES = [
  'create',
  'append',
  'mkdir',
  'rename',
  'remove',
  'symlink',
  'chmod',
  'chtimes',
  'lchown',
] as const;
export const OPERATIONS = [...READS, ...WRITES];
export type Operation = (typeof OPERATIONS)[number];

const SYNC_NAMES = OPERATIONS.map((operation) => `${operation}Sync`);

const ORDERED = capability<true>('ordered', ['readDir']);
const ORDERED_SYNC = capability<true>('orderedSync', ['readDirSync']);

/** Vouches for the order of the listings of `fsys`. A method that is replaced later is checked again. */
export const keepsOrder = <T extends object>(fsys: T): T => ORDERED.give(ORDERED_SYNC.give(fsys, true), true);

/** Of a file system whose listings leave out entries that exist. */
export const SIFTED = capability<true>('sifted', ['readDir']);
/** Of one whose listings gain by batches only in a large walk. See `Port.directListings`. */
export const DIRECT_LISTINGS = capability<() => number>('directListings', ['readDir']);
/**
 * Of an asynchronous file that can also be reached without waiting. It gives a synchronous file on the same
 * descriptor, with a place to read from of its own. Only one of the two may be closed.
 */
export const SYNC_VIEW = capability<() => AnyFile>('syncView', ['read', 'readAt', 'readDir', 'stat', 'close']);

export function portOf(fsys: FS | SyncFS, sync: boolean): Port {
  const methods = Object(fsys) as Record<string, unknown>;
  const port: Record<string, unknown> = { sync, ordered: (sync ? ORDERED_SYNC : ORDERED).of(methods) };
  OPERATIONS.forEach((operation, i) => {
    const method = methods[sync ? (SYNC_NAMES[i] as string) : operation];
    port[operation] = typeof method === 'function' ? method.bind(fsys) : undefined;
  });
  if (!sync && typeof methods.readBatch === 'function') port.readBatch = methods.readBatch.bind(fsys);
  if (!sync) port.directListings = DIRECT_LISTINGS.of(methods);
  if (!sync) port.isSifted = SIFTED.of(methods);
  if (!sync) port.store = STORE.of(methods);
  if (port.open) return port as unknown as Port;
  if (sync && methods.open) throw new TypeError('this file system is asynchronous only: use the function without Sync');
  throw new TypeError(`expected a file system with ${sync ? 'openSync' : 'open'}(), such as dirFS(path)`);
}

export const asyncPort = (fsys: FS): Port => portOf(fsys, false);
export const syncPort = (fsys: SyncFS): Port => portOf(fsys, true);

/** `port`, for one walk of all that lies below `root`. */
export const forTree = (port: Port, root: string): Port =>
  port.store ? { ...port, readDir: port.store.listTree(root) } : port;

/** How many directories to read at once. One that must be opened for that holds a descriptor meanwhile. */
export const widthOf = (port: Port): number => (port.ordered ? 512 : 32);

/** A port that has the writes `K`, and perhaps others. */
export type PortWith<K extends keyof Writes> = Port & Pick<Writes, K>;

/** `port`, if it has the writes that are `needed`. */
export function writable<K extends keyof Writes>(port: Port, ...needed: K[]): PortWith<K> {
  const missing = needed.filter((operation) => !port[operation]);
  if (missing.length === 0) return port as PortWith<K>;
  const names = missing.map((operation) => (port.sync ? `${operation}Sync` : operation)).join(', ');
  throw new TypeError(`expected a writable file system, such as dirFS(path) or memFS(): this one lacks ${names}`);
}
