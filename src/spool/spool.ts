/** Records into a bucket, by way of a spool on disk. Nothing that forwards traffic ever waits for the bucket. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { dirFS } from '../backends/disk/fs.js';
import { connectionName, type Ending, type Opening, uidOf } from '../capture/format.js';
import { createRecorder, type Recorder, type RecorderOptions } from '../capture/recorder.js';
import type { BufferedRecording, Recording, Totals } from '../capture/recording.js';
import { type Bucket, Uploader } from '../capture/upload.js';
import { codedError, codeOf, reasonOf } from '../fs/errors.js';
import { counted } from '../fs/format.js';
import { usage } from '../fs/walk/usage.js';
import { type Store, storeErrorIn } from '../fs/write/store.js';
import { HEARTBEAT_MS, SpoolDirs } from './dirs.js';
import { UploadQueue } from './upload-queue.js';

const DEFAULT_CAP = 10 * 2 ** 30;
/** What a file counts for beyond its bytes. */
const FILE_COST = 4096;
/** How long the start waits to learn whether the settings are right. */
const FIRST_LOOK_MS = 3000;
/** At the end, the uploads are given up once the bucket has answered nothing for this long. */
const PATIENCE_MS = 15_000;
const FULL = 'the spool reached its size limit';

/** Stands for a connection of which nothing is kept. */
const UNRECORDED: Recording = {
  uid: Promise.resolve(undefined),
  write: () => true,
  drained: async () => {},
  disconnect() {},
  note() {},
  close: async (ending) => ({ reason: 'shutdown', ...ending, uid: undefined, segments: 0, bytes: 0, truncated: true }),
};

interface Parts {
  store: Store;
  uploader: Uploader;
  dirs: SpoolDirs;
  /** It writes into `path`. */
  local: Recorder;
  path: string;
}

class SpoolingRecorder implements Recorder {
  readonly #queue: UploadQueue;
  readonly #open = new Set<Recording>();
  /** The recordings that are closed, and not yet in the queue. */
  readonly #closing = new Set<Promise<unknown>>();
  readonly #cap: number;
  readonly #heartbeat = setInterval(() => this.adopt(), HEARTBEAT_MS).unref();
  #used = 0;
  #hasLost = false;
  #hasLeft = false;
  #ended: Promise<void> | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly options: RecorderOptions,
  ) {
    const { location } = parts.store;
    this.#cap = options.maxBytes ?? DEFAULT_CAP;
    this.#queue = new UploadQueue(parts.uploader, {
      onDone: ({ cost }) => {
        this.#used -= cost;
      },
      onTrouble: (error) =>
        options.onWarning?.(
          error
            ? `cannot upload to ${location}: ${reasonOf(error)}. Recordings wait in ${parts.dirs.root}`
            : `uploading to ${location} again`,
        ),
    });
  }

  get failed(): boolean {
    return this.#hasLost || this.#hasLeft || this.parts.local.failed;
  }

  /** Takes on what other recorders have left, also the connections that a kill cut short. */
  async adopt(): Promise<void> {
    try {
      for (const dir of await this.parts.dirs.adopt()) {
        for (const name of (await readdir(dir)).filter((it) => uidOf(it) !== undefined).sort()) {
          const { bytes, files } = (await usage(dirFS(join(dir, name)))).total;
          const cost = bytes + FILE_COST * files;
          this.#used += cost;
          this.#queue.add({ path: join(dir, name), cost });
        }
      }
    } catch (error) {
      this.options.onWarning?.(`cannot look through ${this.parts.dirs.root}: ${reasonOf(error)}`);
    }
  }

  open(opening: Opening): Recording {
    if (this.#ended || !this.#reserve(2 * FILE_COST)) return UNRECORDED;
    const local = this.parts.local.open(opening) as BufferedRecording;
    const spooled = { cost: 2 * FILE_COST, direction: '', isCut: false };
    let onNumber: (uid: number | undefined) => void = () => {};
    const uid = new Promise<number | undefined>((resolve) => (onNumber = resolve));
    let totals: Promise<Totals> | undefined;

    const finish = async (ending: Ending | undefined): Promise<Totals> => {
      const written = local.close(ending).then((done) => {
        if (done.uid !== undefined)
          this.#queue.add({ path: join(this.parts.path, connectionName(done.uid)), cost: spooled.cost, onNumber });
        else onNumber(undefined);
        this.#closing.delete(written);
        return done;
      });
      this.#open.delete(recording);
      this.#closing.add(written);
      return { ...(await written), uid: await uid };
    };
    const recording: Recording = {
      uid,
      isNumberedLate: true,
      write: (direction, data) => {
        const cost = (data?.length ?? 0) + (direction === spooled.direction ? 0 : FILE_COST);
        spooled.direction = direction;
        spooled.isCut ||= totals !== undefined || !this.#reserve(cost);
        if (!spooled.isCut) spooled.cost += cost;
        else if (!totals) local.truncate(FULL);
        return local.write(direction, data);
      },
      drained: () => local.drained(),
      disconnect: (side) => local.disconnect(side),
      note: (event, fields) => local.note(event, fields),
      close: (ending) => (totals ??= finish(ending)),
    };
    this.#open.add(recording);
    return recording;
  }

  /** Also waits for the uploads of the connections that have ended, as long as they get anywhere. */
  async flush(): Promise<void> {
    const { local, store } = this.parts;
    await local.flush();
    await Promise.all(this.#closing);
    let answered = store.answered;
    const watch = setInterval(() => {
      if (store.answered === answered) store.interrupt();
      answered = store.answered;
    }, PATIENCE_MS);
    await this.#queue.drain().finally(() => clearInterval(watch));
  }

  close(): Promise<void> {
    for (const recording of this.#open) recording.close();
    this.#ended ??= this.#end();
    return this.#ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #end(): Promise<void> {
    const { local, store, dirs } = this.parts;
    await this.flush();
    this.#queue.stop();
    clearInterval(this.#heartbeat);
    await local.close();
    await dirs.release();
    this.#hasLeft = this.#queue.size > 0;
    if (!this.#hasLeft) return;
    const advice = `The next recorder for ${store.location} on this machine uploads them`;
    this.options.onWarning?.(`not uploaded: ${counted(this.#queue.size, 'connection')} in ${dirs.root}. ${advice}`);
  }

  #reserve(cost: number): boolean {
    const fits = this.#used + cost <= this.#cap;
    if (fits) this.#used += cost;
    else if (!this.#hasLost) {
      this.options.onWarning?.(
        `the spool is full at ${this.#cap} bytes. Traffic is still forwarded, but not all of it is recorded`,
      );
    }
    this.#hasLost ||= !fits;
    return fits;
  }
}

/** Fails if the settings are wrong. A bucket that is only down is waited for. `maxBytes` is the cap of the spool. */
export async function spoolingRecorder(bucket: Bucket, store: Store, options: RecorderOptions): Promise<Recorder> {
  if (options.keep !== undefined)
    throw codedError('EINVAL', 'a bucket is shared, so no recorder removes from it. Use ebfs prune --keep');
  const uploader = new Uploader(bucket, store);
  const looking = uploader
    .lookAround()
    .then(store.checkRoot)
    .catch((error) => {
      if (storeErrorIn(error)?.isPassing) return;
      throw codedError(codeOf(error) ?? 'EIO', `cannot record into ${store.location}: ${reasonOf(error)}`, error);
    });
  await Promise.race([looking, sleep(FIRST_LOOK_MS, undefined, { ref: false })]);
  const dirs = await SpoolDirs.open(await store.identity());
  const path = dirs.next();
  const local = await createRecorder(dirFS(path), { onWarning: options.onWarning });
  const recorder = new SpoolingRecorder({ store, uploader, dirs, local, path }, options);
  await recorder.adopt();
  return recorder;
}
