import { type LazyChildren, type TreeNode, treeFS } from '../../backends/archive/tree.js';
import { type Archive, asArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { connectionName, DIR_MODE, uidOf } from '../../capture/format.js';
import type { DecodeOptions } from '../../content/codings.js';
import { unlessMissing } from '../../fs/errors.js';
import type { FS, ReadableFS } from '../../fs/types.js';
import { dirNode, lazyDir } from '../decoded/nodes.js';
import { Masker } from '../secrets/masker.js';
import type { NameOptions } from '../secrets/names.js';
import { SecretValues } from '../secrets/values.js';
import { checkCopy } from './check.js';
import { redactConnection } from './connection.js';
import { filesOf } from './files.js';
import { jobFor } from './job.js';
import { learnFrom } from './learn.js';
import { type RedactSummary, Tally } from './tally.js';

/** Options of `redactedFS`. */
export interface RedactOptions extends DecodeOptions, NameOptions {
  /** Keep what cannot be decoded as it is, with any secrets in it. The default is to leave it out. */
  keepUndecoded?: boolean;
  /** Hears once of each thing that is left out, of each kind that cannot be looked into, and of what would mislead a mock. */
  onNote?: (note: string) => void;
}

/** What `redactedFS` gives. */
export interface RedactedFS extends ReadableFS {
  /** What has been masked in the connections that were read so far. */
  summary(): RedactSummary;
}

/** A copy reads some connections ahead, and each is held while it is read. */
const RECENT = 256;
const MAX_HELD = 64 * 2 ** 20;

/**
 * An archive with its secrets masked, as a read-only file system in the capture format. Masking goes by names and
 * by the shapes of well-known keys, and a value that is masked once is masked everywhere. For that it first reads all of the
 * archive. A connection in whose copy such a value would stand fails with `ERR_SECRET_LEFT`. Read a copy before you share it.
 *
 * @example
 * await writeZip('fixtures/api.zip', redactedFS(dirFS('captures'), { secrets: ['x-tenant'] }));
 */
export function redactedFS(source: Archive | FS, options: RedactOptions = {}): RedactedFS {
  return redactedWith(source, options, new SecretValues());
}

/** `redactedFS`, which also masks the `values` that are known from elsewhere. */
export function redactedWith(source: Archive | FS, options: RedactOptions, values: SecretValues): RedactedFS {
  const { keepUndecoded = false, maxDecoded, onNote } = options;
  const archive = asArchive(source);
  const means = { masker: new Masker(options), values, keepUndecoded, maxDecoded };
  const tally = new Tally(onNote);
  const learnt = new Map<number, number>();
  let learning: Promise<void> | undefined;
  const recent = new Map<number, Promise<TreeNode | undefined>>();
  const weights = new Map<number, number>();
  let held = 0;

  async function* unlearnt(connections: AsyncIterable<Connection> | Connection[]): AsyncGenerator<Connection> {
    for await (const connection of connections) {
      if (learnt.get(connection.uid) !== connection.bytes) yield connection;
      learnt.set(connection.uid, connection.bytes);
    }
  }

  function dirOf(connection: Connection): TreeNode {
    async function redact(): Promise<Map<string, TreeNode>> {
      learning ??= learnFrom(unlearnt(archive.connections({ onError() {} })), means);
      await learning;
      // A recorder may have added to the archive since.
      await learnFrom(unlearnt([connection]), means);
      const job = jobFor(connection, means);
      const damage = await connection.check();
      if (damage) tally.note(damage);
      await redactConnection(job);
      const files = await filesOf(job, options);
      await checkCopy(job, files);
      tally.add(job);
      makeRoom(connection);
      return files;
    }
    return lazyDir(connection.endTime ?? connection.time, redact, DIR_MODE);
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

  const connections: LazyChildren = {
    list: async () => (await archive.directories()).map(({ uid }) => [connectionName(uid), true]),
    async get(name) {
      const uid = uidOf(name);
      if (uid === undefined || name !== connectionName(uid)) return undefined;
      const dir = recent.get(uid) ?? archive.connection(uid).then(dirOf, unlessMissing);
      recent.set(uid, dir);
      return dir;
    },
  };
  const fsys = treeFS<ReadableFS>(dirNode(new Date(0), connections, DIR_MODE), [false]);
  return Object.assign(fsys, { summary: () => tally.summary() });
}
