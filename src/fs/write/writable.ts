import type { FS, SyncFS } from '../types.js';

/** How a new file is made. */
export interface CreateOptions {
  /** Its permission bits, before the umask. The default is 0o666. */
  mode?: number;
  /** Fail with `ErrExist` if the name is taken, even by a link. */
  exclusive?: boolean;
  /** How many bytes it will have, if that is known. A bucket chooses the size of its parts by that. */
  size?: number;
}

/** A file that is open for writing. */
export interface WritableFile extends AsyncDisposable {
  /** Writes all of `data`, or fails. */
  write(data: Uint8Array): Promise<void>;
  /** Waits until what was written would survive a power cut. */
  flush?(): Promise<void>;
  /** Only a file that appears as a whole at `close` has this. It takes the place of that, and leaves the name as it was. */
  abort?(): Promise<void>;
  close(): Promise<void>;
}

/** A `WritableFile` whose methods finish at once. */
export interface SyncWritableFile extends Disposable {
  write(data: Uint8Array): void;
  flush?(): void;
  close(): void;
}

/** A file system that can be changed. No method creates missing parents. */
export interface WritableFS extends FS {
  /** Opens a new or emptied file. */
  create(name: string, options?: CreateOptions): Promise<WritableFile>;
  /** Opens a file at its end, creating it if need be. */
  append(name: string, options?: CreateOptions): Promise<WritableFile>;
  /** Makes one directory. Fails with `ErrExist` if the name is taken, so it can serve as a lock. */
  mkdir(name: string, mode?: number): Promise<void>;
  /** Moves in one step, replacing a file at `to`. */
  rename(from: string, to: string): Promise<void>;
  /** Removes a file, a link or an empty directory. */
  remove(name: string): Promise<void>;
  /** Makes `name` a link to `target`. */
  symlink(target: string, name: string): Promise<void>;
  chmod(name: string, mode: number): Promise<void>;
  chtimes(name: string, accessTime: Date, modTime: Date): Promise<void>;
  /** Sets the owner and the group, of a link itself. With it, a file that is replaced keeps those. -1 leaves one as it is. */
  lchown?(name: string, uid: number, gid: number): Promise<void>;
}

/** A file system that has some of the methods of `WritableFS`, such as `FSWith<'create' | 'remove'>`. */
export type FSWith<K extends keyof WritableFS> = FS & Pick<WritableFS, K>;

/** The synchronous twin of `FSWith`. */
export type SyncFSWith<K extends keyof WritableFS> = SyncFS & Pick<SyncWritableFS, `${K}Sync`>;

/** The synchronous twin of `WritableFS`. */
export interface SyncWritableFS extends SyncFS {
  createSync(name: string, options?: CreateOptions): SyncWritableFile;
  appendSync(name: string, options?: CreateOptions): SyncWritableFile;
  mkdirSync(name: string, mode?: number): void;
  renameSync(from: string, to: string): void;
  removeSync(name: string): void;
  symlinkSync(target: string, name: string): void;
  chmodSync(name: string, mode: number): void;
  chtimesSync(name: string, accessTime: Date, modTime: Date): void;
  lchownSync?(name: string, uid: number, gid: number): void;
}
