import { BATCH_BYTES, type ReadBatchFS, withReadBatch } from '../../fs/batch/read-batch.js';
import { codedError, ErrInvalid, ErrIsDir, explained, PathError } from '../../fs/errors.js';
import { fileInfoToDirEntry } from '../../fs/info.js';
import { defineFile, defineFS } from '../../fs/internal/define.js';
import { blame, fileOf } from '../../fs/internal/handle.js';
import {
  type AnyFile,
  type AnyWritableFile,
  keepsOrder,
  type ReadResult,
  type ReadStep,
} from '../../fs/internal/port.js';
import { closing, runAsync, type Steps, wait } from '../../fs/internal/steps.js';
import { checkName } from '../../fs/names.js';
import { readToEnd } from '../../fs/read-file.js';
import type { ClosableFS, DirEntry, ReadableFS } from '../../fs/types.js';
import { STORE, type Store, storeErrorIn } from '../../fs/write/store.js';
import type { FSWith } from '../../fs/write/writable.js';
import { validPath } from '../../path/valid.js';
import { closable } from '../archive/archive-index.js';
import { Bucket, describe } from './bucket.js';
import { Client } from './client.js';
import { conditionAt } from './conditions.js';
import { Download } from './download.js';
import { parseLocation } from './keys.js';
import { type Contents, listDirectory } from './listing.js';
import type { S3Options } from './settings.js';
import { TreeListing } from './tree-listing.js';
import { putObject, Upload } from './upload.js';

/** A bucket, or the part of one below a prefix. */
export type S3FS = ClosableFS & FSWith<'create' | 'mkdir' | 'remove'> & ReadBatchFS;

const OPTIONS = [
  'endpoint',
  'region',
  'profile',
  'credentials',
  'pathStyle',
  'concurrency',
  'maxAttempts',
  'onWarning',
];

function* at<T>(op: string, name: string, work: () => Promise<T>): Steps<T> {
  checkName(op, name);
  return yield* blame(op, name, wait(Promise.resolve().then(work)));
}

function entriesOf(
  bucket: Bucket,
  name: string,
  list: (prefix: string) => Promise<Contents | undefined>,
): Steps<DirEntry[]> {
  return at('open', name, async () =>
    (await bucket.infosOf(name, await list(bucket.prefixOf(name)))).map(fileInfoToDirEntry),
  );
}

function storeOn(bucket: Bucket): Store {
  const { client, root } = bucket;
  const location = `s3://${client.bucket}/${root}`.slice(0, -1);
  const narrowed = (dir: string, narrowing: (prefix: string) => object): Promise<DirEntry[]> =>
    runAsync(
      at('open', dir, async () => {
        const prefix = bucket.prefixOf(dir);
        // To find nothing is no sign that the directory is missing.
        return (await bucket.infosOf('.', await listDirectory(client, prefix, narrowing(prefix)))).map(
          fileInfoToDirEntry,
        );
      }),
    );
  return {
    location,
    identity: async () => `${(await client.settings()).endpoint ?? ''} ${location}`,
    listTree(top) {
      let tree: TreeListing | undefined;
      function list(prefix: string): Promise<Contents | undefined> {
        tree ??= new TreeListing(client, bucket.prefixOf(top));
        return tree.contentsOf(prefix);
      }
      return (dir) => runAsync(entriesOf(bucket, dir, list));
    },
    // From these characters on, a name may differ from its key.
    listStarting: (dir, start) =>
      narrowed(dir, (prefix) => ({ prefix: prefix + start.replace(/[%~\p{Surrogate}].*/su, '') })),
    listAfter: (dir, name) => narrowed(dir, (prefix) => ({ 'start-after': prefix + name })),
    put: (name, data, exclusive) =>
      runAsync(at('open', name, () => putObject(client, bucket.keyOf(name), data, exclusive))),
    hasExclusiveWrites: async () => (await conditionAt(client, `${root}any`)) !== 'none',
    checkRoot: () => bucket.checkRoot(),
    interrupt: () => client.interrupt(),
    get answered() {
      return client.answered;
    },
  };
}

/** What fails, or is no plain file, is left to the ordinary methods, which know why. */
function readBatch(bucket: Bucket, steps: readonly ReadStep[]): Promise<(ReadResult | undefined)[]> {
  let room = BATCH_BYTES;
  async function read(step: ReadStep): Promise<ReadResult | undefined> {
    if (step.op !== 'readFile' || step.name === '.' || !validPath(step.name)) return undefined;
    const { name, maxSize } = step;
    function wants(length: number): boolean {
      const fits = length <= Math.min(maxSize, room);
      if (fits) room -= length;
      return fits;
    }
    return bucket
      .readSmall(name, wants)
      .catch((error) => storeErrorIn(error) && { error: new PathError('open', name, error) });
  }
  return Promise.all(steps.map(read));
}

function fsOn(bucket: Bucket, onWarning: S3Options['onWarning']): ReadableFS {
  const { client } = bucket;
  const readDir = (name: string) => entriesOf(bucket, name, (prefix) => listDirectory(client, prefix));
  const stat = (op: string) => (name: string) => at(op, name, async () => describe(name, await bucket.find(name)));

  function* open(name: string): Steps<AnyFile> {
    const found = yield* at('open', name, () => bucket.find(name));
    const info = describe(name, found);
    if (found === 'dir') return fileOf(false, name, { stat: () => wait(info), list: () => readDir(name) });
    const download = new Download(client, found);
    return fileOf(false, name, {
      stat: () => wait(info),
      readAt: (buffer, offset) => wait(download.readAt(buffer, offset)),
    });
  }

  const fsys = defineFS<ReadableFS>([false], () => ({
    open,
    readDir,
    stat: stat('stat'),
    lstat: stat('lstat'),
    *readFile(name) {
      const file = yield* open(name);
      return yield* closing(file, readToEnd(file, name));
    },
    readLink: (name) => at('readlink', name, () => bucket.find(name).then(() => Promise.reject(ErrInvalid))),
    create: (name, { exclusive, size } = {}) =>
      at('open', name, async () => {
        if (name === '.') throw ErrIsDir;
        const refuseTaken = exclusive ? () => bucket.refuseTaken(name) : undefined;
        await refuseTaken?.();
        const upload = new Upload(client, bucket.keyOf(name), refuseTaken, size);
        return defineFile<AnyWritableFile>(false, {
          write: (data) => blame('write', name, wait(upload.write(data))),
          abort: () => blame('close', name, wait(upload.abort())),
          close: () => blame('close', name, wait(upload.close())),
        });
      }),
    mkdir: (name) => at('mkdir', name, () => bucket.mkdir(name)),
    *remove(name) {
      if (name === '.') throw explained('remove', name, ErrInvalid, 'the root cannot be removed. removeAll empties it');
      yield* at('remove', name, () => bucket.remove(name));
    },
  }));
  STORE.give(keepsOrder(fsys), storeOn(bucket));
  const sub = (dir: string): ReadableFS => fsOn(new Bucket(client, bucket.prefixOf(dir), onWarning), onWarning);
  return withReadBatch(Object.assign(fsys, { sub }), (steps) => readBatch(bucket, steps));
}

/**
 * The objects below `s3://BUCKET/PREFIX` as a file system. It makes no request yet, and its root exists even if no key
 * has the prefix. Settings that are not given are those of the AWS tools.
 *
 * @example
 * await using bucket = s3FS('s3://logs/2026');
 * const names = await find(bucket, '01-*.json');
 */
export function s3FS(location: string, options: S3Options = {}): S3FS {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw new TypeError(`there is no option ${unknown}. Use ${OPTIONS.join(', ')}`);
  if (!((options.concurrency ?? 1) >= 1)) throw codedError('EINVAL', 'concurrency must be at least 1');
  const { bucket, path } = parseLocation(location);
  const dir = path.replace(/\/+$/, '') || '.';
  checkName('open', dir);
  const client = new Client(bucket, options);
  const root = new Bucket(client, '', undefined).prefixOf(dir);
  return closable(fsOn(new Bucket(client, root, options.onWarning), options.onWarning), async () =>
    client.close(),
  ) as S3FS;
}
