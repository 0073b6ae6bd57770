import { type Archive, asArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { connectionName, DIR_MODE, FILE_MODE, uidOf } from '../../capture/format.js';
import type { DecodeOptions } from '../../content/codings.js';
import { unlessMissing } from '../../fs/errors.js';
import { ModeDir } from '../../fs/mode.js';
import type { FS, ReadableFS } from '../../fs/types.js';
import { nodeFS } from '../decoded/node-fs.js';
import { type DirNode, lazyDir } from '../decoded/nodes.js';
import { Masker } from '../secrets/masker.js';
import type { NameOptions } from '../secrets/names.js';
import { redactConnection } from './connection.js';
import { Copy } from './copy.js';
import { filesOf } from './files.js';

/** Options of `redactedFS`. */
export interface RedactOptions extends DecodeOptions, NameOptions {
  /** Keep what cannot be decoded as it is, with any secrets in it. The default is to leave it out. */
  keepUndecoded?: boolean;
  /** Hears once of each thing that is left out, and of each kind that is kept though it cannot be masked. */
  onNote?: (note: string) => void;
}

/** A copy reads some connections ahead, and each is held while it is read. */
const RECENT = 256;
const MAX_HELD = 64 * 2 ** 20;

/**
 * An archive with its secrets masked, as a read-only file system in the capture format. It is worked out a connection at
 * a time. Masking goes by names, so read a copy before you share it.
 *
 * @example
 * await writeZip('fixtures/api.zip', redactedFS(dirFS('captures'), { secrets: ['x-tenant'] }));
 */
export function redactedFS(source: Archive | FS, options: RedactOptions = {}): ReadableFS {
  const { keepUndecoded = false, maxDecoded, onNote } = options;
  const archive = asArchive(source);
  const masker = new Masker(options);
  const noted = new Set<string>();
  const recent = new Map<number, Promise<DirNode | undefined>>();
  const weights = new Map<number, number>();
  let held = 0;

  function note(text: string): void {
    if (!noted.has(text)) onNote?.(text);
    noted.add(text);
  }

  function dirOf(connection: Connection): DirNode {
    return lazyDir(connection.endTime ?? connection.time, async () => {
      const job = { connection, masker, keepUndecoded, maxDecoded, copy: new Copy() };
      const damage = await connection.check();
      if (damage) note(damage);
      await redactConnection(job);
      const files = await filesOf(job, options);
      for (const what of job.copy.omitted)
        note(`connection ${connection.uid}: ${what} cannot be masked, and is left out`);
      for (const what of job.copy.unmasked) note(`${what} have no names to go by, and are copied as they are`);
      makeRoom(connection);
      return files;
    });
  }

  function makeRoom({ uid, bytes }: Connection): void {
    held += bytes - (weights.get(uid) ?? 0);
    weights.set(uid, bytes);
    for (const [oldest, weight] of weights) {
      if (weights.size <= 2 || (weights.size <= RECENT && held <= MAX_HELD)) break;
      weights.delete(oldest);
      recent.delete(oldest);
      held -= weight;
    }
  }

  const root: DirNode = {
    kind: 'dir',
    time: new Date(0),
    list: async () => (await archive.directories()).map(({ uid }) => [connectionName(uid), true]),
    async child(name) {
      const uid = uidOf(name);
      if (uid === undefined || name !== connectionName(uid)) return undefined;
      const dir = recent.get(uid) ?? archive.connection(uid).then(dirOf, unlessMissing);
      recent.set(uid, dir);
      return dir;
    },
  };
  return nodeFS(root, { file: FILE_MODE, dir: ModeDir + DIR_MODE });
}
