/** Moves a finished connection from a spool into an archive in an object store, which other machines share. */
import { randomUUID } from 'node:crypto';
import { copyFS } from '../fs/copy/copy.js';
import { ErrExist, errorIs, unlessMissing } from '../fs/errors.js';
import { drain, runAsync, wait } from '../fs/internal/steps.js';
import { readDir } from '../fs/read-dir.js';
import { readFile } from '../fs/read-file.js';
import { readChunks } from '../fs/read-stream.js';
import { stat } from '../fs/stat.js';
import type { FS } from '../fs/types.js';
import { type Store, StoreError } from '../fs/write/store.js';
import type { FSWith } from '../fs/write/writable.js';
import { writeFile } from '../fs/write/write-file.js';
import { connectionName, FILE_MODE, LOG_NAME, parseSegmentName, uidOf } from './format.js';

export type Bucket = FSWith<'create' | 'mkdir'>;

/** The number that a spooled connection has tried to claim. It is noted first, so that a kill cannot make it take two. */
interface Claim {
  uid: number;
  id: string;
}

const CLAIM_NAME = 'claim.json';
const SMALL = 256 * 1024;
const WIDTH = { small: 16, large: 2 };
/** After a pause, others may have run far ahead and removed the numbers in between. */
const FRESH_MS = 1000;

async function startOf(fsys: FS, name: string): Promise<string> {
  for await (const piece of readChunks(fsys, name)) return piece.toString('latin1');
  return '';
}

/** A note that cannot be read counts as none, so that it cannot hold its connection back for ever. */
function claimIn(note = ''): Claim | undefined {
  const [, uid, id] = /^\{"uid":(\d+),"id":"(.+)"\}$/.exec(note) ?? [];
  return id === undefined ? undefined : { uid: Number(uid), id };
}

export class Uploader {
  #next: number | undefined;
  #claimedAt = 0;
  #looking: Promise<void> | undefined;

  constructor(
    private readonly bucket: Bucket,
    private readonly store: Store,
  ) {}

  /** Finds the highest number. After the first time, it asks only for those that are new. */
  lookAround(): Promise<void> {
    const list = () =>
      this.#next ? this.store.listAfter('.', connectionName(this.#next - 1)) : readDir(this.bucket, '.');
    this.#looking ??= this.#checkStore()
      .then(list)
      .then((entries) => {
        this.#next = entries.reduce((next, { name }) => Math.max(next, (uidOf(name) ?? -1) + 1), this.#next ?? 0);
        this.#claimedAt = Date.now();
      })
      .finally(() => {
        this.#looking = undefined;
      });
    return this.#looking;
  }

  async #checkStore(): Promise<void> {
    if (await this.store.hasExclusiveWrites()) return;
    const cause = 'the store ignores If-None-Match, so two recorders could overwrite each other';
    throw new StoreError('ENOTSUP', `${cause}. Record into a directory, and copy that with ebfs cp`);
  }

  /** `spooled` is the connection's directory. It may be called again after any failure. */
  async upload(spooled: FSWith<'create'>, onClaimed: (uid: number) => void): Promise<void> {
    const uid = await this.#claim(spooled);
    const dir = connectionName(uid);
    onClaimed(uid);
    const segments = (await readDir(spooled, '.')).filter(({ name }) => parseSegmentName(name));
    const infos = await Promise.all(segments.map((entry) => entry.info()));
    const send = async (name: string, size: number): Promise<void> =>
      size <= SMALL
        ? this.store.put(`${dir}/${name}`, await readFile(spooled, name), false)
        : copyFS(this.bucket, spooled, { from: name, to: `${dir}/${name}`, overwrite: true });
    for (const isSmall of [true, false]) {
      const some = infos.filter(({ size }) => size <= SMALL === isSmall);
      await runAsync(
        drain(false, some, ({ name, size }) => wait(send(name, size)), isSmall ? WIDTH.small : WIDTH.large),
      );
    }
    await send(LOG_NAME, (await stat(spooled, LOG_NAME)).size);
  }

  /** A claim is a log with only its opening and an `upload-claim` event, which the whole log later replaces. */
  async #claim(spooled: FSWith<'create'>): Promise<number> {
    const own = await startOf(spooled, LOG_NAME);
    const earlier = claimIn(await readFile(spooled, CLAIM_NAME, 'utf8').catch(unlessMissing));
    if (earlier && ((await this.#take(earlier, own)) || (await this.#isOurs(earlier, own)))) return earlier.uid;
    for (let mustLook = this.#next === undefined || Date.now() - this.#claimedAt > FRESH_MS; ; mustLook = true) {
      if (mustLook) await this.lookAround();
      const claim = { uid: this.#next ?? 0, id: randomUUID() };
      this.#next = claim.uid + 1;
      await writeFile(spooled, CLAIM_NAME, JSON.stringify(claim), { mode: FILE_MODE });
      if (await this.#take(claim, own)) return claim.uid;
    }
  }

  async #take({ uid, id }: Claim, log: string): Promise<boolean> {
    const opening = log.slice(0, log.indexOf('\n') + 1);
    const line = `${JSON.stringify({ event: 'upload-claim', time: new Date(), id })}\n`;
    try {
      await this.store.put(`${connectionName(uid)}/${LOG_NAME}`, Buffer.from(opening + line, 'latin1'), true);
      this.#claimedAt = Date.now();
      return true;
    } catch (error) {
      if (errorIs(error, ErrExist)) return false;
      throw error;
    }
  }

  async #isOurs({ uid, id }: Claim, log: string): Promise<boolean> {
    const there = await startOf(this.bucket, `${connectionName(uid)}/${LOG_NAME}`).catch(unlessMissing);
    return there !== undefined && (there.includes(id) || there === log);
  }
}
