import { pause } from '../fs/batch/pace.js';
import { asError, codedError, ErrNotExist } from '../fs/errors.js';
import { childPath } from '../fs/names.js';
import { readDir } from '../fs/read-dir.js';
import { isError } from '../fs/runtime/realms.js';
import type { FS } from '../fs/types.js';
import { type Connection, readConnection } from './connection.js';
import { connectionName, LOG_NAME, uidOf } from './format.js';
import { inOrder } from './in-order.js';
import { OUTLINES_AHEAD, Preloader } from './preload.js';

/** Where a connection lies. */
export interface ConnectionDir {
  readonly uid: number;
  readonly path: string;
}

/** Options of `Archive.connections`. */
export interface ListOptions {
  /** Hears of each connection that cannot be read, and the listing goes on. Without it the first is thrown. */
  onError?: (error: Error) => void;
}

/** A directory of recorded connections. Every call looks at the files afresh. */
export interface Archive {
  readonly fsys: FS;
  /** The `conn-N` directories, in numeric order. Nothing inside them is read. */
  directories(): Promise<ConnectionDir[]>;
  /** Each connection, in numeric order. Of a closed one only the two ends of its log are read. */
  connections(options?: ListOptions): AsyncIterable<Connection>;
  /** One connection, in a time that does not depend on how many there are. Fails with `ErrNotExist`. */
  connection(uid: number): Promise<Connection>;
}

/** How many enclosing folders are looked through, as a file manager adds when it zips a directory. */
const MAX_ENCLOSING = 2;

/** The `conn-N` directories in `dir`, or in the folder that is all it holds. */
async function listDirectories(fsys: FS, dir: string, enclosing: number): Promise<ConnectionDir[]> {
  const entries = await readDir(fsys, dir);
  const found: ConnectionDir[] = [];
  for (const { name, type } of entries) {
    const uid = uidOf(name);
    if (uid !== undefined && type !== 0) found.push({ uid, path: childPath(dir, name) });
  }
  if (found.length > 0 || enclosing === 0) return found.sort((a, b) => a.uid - b.uid);
  if (entries.some(({ name }) => name === LOG_NAME)) return [{ uid: 0, path: dir }];
  const [only, other] = entries.filter((entry) => entry.isDir() && entry.name !== '__MACOSX' && entry.name[0] !== '.');
  return only && !other ? listDirectories(fsys, childPath(dir, only.name), enclosing - 1) : [];
}

/** Reads the connections in `dirs`, in that order and ahead of the caller. */
export async function* readConnections(
  fsys: FS,
  dirs: ConnectionDir[],
  { onError }: ListOptions,
): AsyncGenerator<Connection> {
  const preloader = new Preloader(fsys);
  const read = ([place, { uid, path }]: [number, ConnectionDir]) =>
    readConnection(fsys, path, uid, (log) => preloader.add(place, path, log)).catch(asError);
  for await (const result of inOrder(dirs.entries(), OUTLINES_AHEAD, read)) {
    await pause();
    if (!isError(result)) {
      if (result) yield result;
    } else if (onError) onError(result);
    else throw result;
  }
}

export function asArchive(source: Archive | FS): Archive {
  if (typeof (source as Archive)?.connections === 'function') return source as Archive;
  if (typeof (source as FS)?.open === 'function') return openArchive(source as FS);
  throw new TypeError('expected an archive or a file system, such as dirFS(path)');
}

/** Reads the captures in `fsys`. It does no I/O yet, and there is nothing to close. */
export function openArchive(fsys: FS): Archive {
  const directories = (): Promise<ConnectionDir[]> => listDirectories(fsys, '.', MAX_ENCLOSING);
  return {
    fsys,
    directories,

    async *connections(options = {}) {
      yield* readConnections(fsys, await directories(), options);
    },

    async connection(uid) {
      const usual = await readConnection(fsys, connectionName(uid), uid);
      if (usual) return usual;
      const dir = (await directories()).find((it) => it.uid === uid);
      const found = dir && (await readConnection(fsys, dir.path, uid));
      if (!found) throw codedError('ENOENT', `the archive has no connection ${uid}`, ErrNotExist);
      return found;
    },
  };
}
