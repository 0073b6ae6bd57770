/** What the helpers need to know of an object store, where each call is a request and directories are only implied. */
import { capability } from '../internal/capability.js';
import { isError } from '../runtime/realms.js';
import type { DirEntry } from '../types.js';

export type ReadDir = (dir: string) => Promise<DirEntry[]>;

export interface Store {
  /** The location of its root, for people. */
  readonly location: string;
  /** The same for the same root, and different for any other. */
  identity(): Promise<string>;
  /** A `readDir` for one walk of all below `root`, which shares requests between directories. */
  listTree(root: string): ReadDir;
  /** The entries of `dir` whose names begin with `start`, and perhaps others. */
  listStarting(dir: string, start: string): Promise<DirEntry[]>;
  /** The entries of `dir` that come after `name` in the order of their bytes. */
  listAfter(dir: string, name: string): Promise<DirEntry[]>;
  /** Fails if an object has the name of the root, or of a directory above it. Files below would hide it. */
  checkRoot(): Promise<void>;
  /** Writes a small file in one request. */
  put(name: string, data: Uint8Array, exclusive: boolean): Promise<void>;
  /** Tells whether an exclusive `put` is refused by the store itself, so that of two at once only one succeeds. */
  hasExclusiveWrites(): Promise<boolean>;
  /** Makes the requests that are under way fail. */
  interrupt(): void;
  /** How many requests have been answered. */
  readonly answered: number;
}

export const STORE = capability<Store>('store', ['readDir']);

/** The cause of a failure that concerns no one file: the store cannot be reached, or its settings are wrong. */
export class StoreError extends Error {
  constructor(
    readonly code: string,
    message: string,
    /** Set if it may pass by itself. */
    readonly isPassing = false,
  ) {
    super(message);
  }
}

export function storeErrorIn(error: unknown): StoreError | undefined {
  return error instanceof StoreError ? error : isError(error) ? storeErrorIn(error.cause) : undefined;
}
