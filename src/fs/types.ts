import type { FileMode } from './mode.js';

/** What is known about a file. */
export interface FileInfo {
  /** The last element of its path. */
  readonly name: string;
  /** In bytes, for a regular file. For anything else it depends on the back end. */
  readonly size: number;
  readonly mode: FileMode;
  readonly modTime: Date;
  /** The back end's own record, if it has one: Node's `Stats` on disk. */
  readonly sys?: unknown;
  isDir(): boolean;
}

/** One item of a directory. A link is described as a link, not as its target. */
export interface DirEntry {
  readonly name: string;
  /** The type bits of the mode. 0 is a regular file. */
  readonly type: FileMode;
  isDir(): boolean;
  /** Describes the item, perhaps only now, so it can fail if the item is gone. Await the result. */
  info(): FileInfo | Promise<FileInfo>;
}

/** A `DirEntry` from a synchronous listing. */
export interface SyncDirEntry extends DirEntry {
  info(): FileInfo;
}

/** An open file or directory. */
export interface File {
  /** Fills the front of `buffer` with the next bytes. Gives their count, which is 0 only at the end. */
  read(buffer: Uint8Array): Promise<number>;
  /** Reads at `offset` without moving the place of `read`. The count is short only at the end. */
  readAt?(buffer: Uint8Array, offset: number): Promise<number>;
  /** Directories only: see `ReadDirFile`. */
  readDir?(count?: number): Promise<DirEntry[]>;
  stat(): Promise<FileInfo>;
  close(): Promise<void>;
}

/** An open directory. */
export interface ReadDirFile extends File {
  /** Gives the next entries, at most `count` if that is above 0 and otherwise all that remain. `[]` is the end. */
  readDir(count?: number): Promise<DirEntry[]>;
}

/** A `File` whose methods give their results at once. */
export interface SyncFile {
  read(buffer: Uint8Array): number;
  readAt?(buffer: Uint8Array, offset: number): number;
  readDir?(count?: number): SyncDirEntry[];
  stat(): FileInfo;
  close(): void;
}

/** A file from one of this package's back ends: it has every optional method and works with `await using`. */
export type OpenFile = Required<File> & AsyncDisposable;

/** A synchronous file from one of this package's back ends. It works with `using`. */
export type SyncOpenFile = Required<SyncFile> & Disposable;

/** A tree of files. `open` is all it needs; further methods are optional capabilities that the helpers prefer. */
export interface FS {
  /** Opens a file or directory, following links. Fails with a `PathError`, also for a name that is no `validPath`. */
  open(name: string): Promise<File>;
}

/** A tree of files that can be read without waiting. */
export interface SyncFS {
  openSync(name: string): SyncFile;
}

/** The reading methods that all of this package's back ends have. */
export interface ReadableFS extends FS {
  open(name: string): Promise<OpenFile>;
  readDir(name: string): Promise<DirEntry[]>;
  readFile(name: string): Promise<Uint8Array>;
  stat(name: string): Promise<FileInfo>;
  lstat(name: string): Promise<FileInfo>;
  readLink(name: string): Promise<string>;
}

/** The synchronous twin of `ReadableFS`. */
export interface SyncReadableFS extends SyncFS {
  openSync(name: string): SyncOpenFile;
  readDirSync(name: string): SyncDirEntry[];
  readFileSync(name: string): Uint8Array;
  statSync(name: string): FileInfo;
  lstatSync(name: string): FileInfo;
  readLinkSync(name: string): string;
}

/** A file system that holds a descriptor or a socket until it is closed. It works with `await using`. */
export interface ClosableFS extends ReadableFS, AsyncDisposable {
  close(): Promise<void>;
  /** What a reader should know about how it was opened, such as archive members that had to be renamed. */
  readonly warnings: readonly string[];
  /** Set if an archive is cut off or broken part of the way. What comes before that point can be read. */
  readonly damage?: Error;
}
