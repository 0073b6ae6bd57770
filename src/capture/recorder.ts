import { type BatchFailure, writeBatch } from '../fs/batch/write-batch.js';
import { codedError, codeOf, isMissing, messageOf, reasonOf } from '../fs/errors.js';
import { asyncPort, writable } from '../fs/internal/port.js';
import { readDir } from '../fs/read-dir.js';
import { stat } from '../fs/stat.js';
import type { WritableFS } from '../fs/write/writable.js';
import { connectionName, DIR_MODE, LOG_NAME, type Opening, uidOf } from './format.js';
import { BufferedRecording, type Job, type Queue, type Recording } from './recording.js';
import { Retention } from './retention.js';

/** Options of `createRecorder`. */
export interface RecorderOptions {
  /** Keep at most this many connections, by removing the oldest finished ones. The default is all. */
  keep?: number;
  /** Likewise for the bytes that this recorder writes. A connection that still does not fit is truncated. */
  maxBytes?: number;
  /** Hears, once for each kind of trouble, that something was not recorded or not removed. */
  onWarning?: (message: string) => void;
}

/** Writes connections into an archive, which other recorders may share. */
export interface Recorder extends AsyncDisposable {
  open(opening: Opening): Recording;
  /** Set once a write has failed, so that some recording is incomplete. */
  readonly failed: boolean;
  /** Waits until all that was recorded so far is written. */
  flush(): Promise<void>;
  /** Closes the recordings that are still open, and writes everything out. */
  close(): Promise<void>;
}

/** Work waits this long for more to join it. */
const GATHER_MS = 5;
/** Beyond any of these, senders must wait. They bound the memory, and what `kill -9` can lose. */
const MAX_QUEUED = { bytes: 4 * 2 ** 20, files: 512, ms: 40 };
/** How often a step is tried again while descriptors are short or its number is contested. */
const MAX_RETRIES = 200;

class BatchRecorder implements Recorder, Queue {
  failed = false;
  readonly #retention: Retention;
  readonly #open = new Set<BufferedRecording>();
  readonly #warned = new Set<string>();
  #dirty = new Set<BufferedRecording>();
  #queue = { bytes: 0, files: 0, since: 0 };
  #waiting: (() => void)[] = [];
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> | undefined;
  #nextUid = 0;
  #claimedAt = 0;
  #rescan = false;

  constructor(
    private readonly fsys: WritableFS,
    private readonly options: RecorderOptions,
  ) {
    const { keep = Number.POSITIVE_INFINITY, maxBytes = Number.POSITIVE_INFINITY } = options;
    if (!(keep >= 1 && maxBytes >= 1)) throw codedError('EINVAL', 'keep and maxBytes must be at least 1');
    this.#retention = new Retention(fsys, keep, maxBytes, (error) =>
      this.#warn('remove', `cannot remove old connections: ${messageOf(error)}`),
    );
  }

  /** Continues after the highest number present. */
  async scan(): Promise<void> {
    const entries = await readDir(this.fsys, '.').catch(async (error) => {
      if (!isMissing(error)) throw error;
      await this.fsys.mkdir('.', DIR_MODE).catch((other) => codeOf(other) === 'EEXIST' || Promise.reject(other));
      return [];
    });
    const found = entries.map(({ name }) => ({ uid: uidOf(name) ?? -1, path: name })).filter(({ uid }) => uid >= 0);
    for (const dir of found.sort((a, b) => a.uid - b.uid)) this.#retention.add({ ...dir, state: 'found', cost: 0 });
    this.#nextUid = Math.max(this.#nextUid, (found.at(-1)?.uid ?? -1) + 1);
  }

  open(opening: Opening): Recording {
    const recording = new BufferedRecording(this, opening);
    this.#open.add(recording);
    return recording;
  }

  queued(recording: BufferedRecording, bytes: number, files: number): boolean {
    const now = Date.now();
    if (this.#dirty.size === 0) this.#queue.since = now;
    this.#dirty.add(recording);
    this.#queue.bytes += bytes;
    this.#queue.files += files;
    const full = this.#queue.bytes >= MAX_QUEUED.bytes || this.#queue.files >= MAX_QUEUED.files;
    this.#schedule();
    return !full && now - this.#queue.since < MAX_QUEUED.ms;
  }

  drained(): Promise<void> {
    return this.#dirty.size === 0 ? Promise.resolve() : new Promise((resolve) => this.#waiting.push(resolve));
  }

  reserve(cost: number, own: number): number {
    return this.#retention.reserve(cost, own);
  }

  overCap(): void {
    this.#warn('cap', `a connection does not fit into ${this.options.maxBytes} bytes, and its recording is truncated`);
  }

  async flush(): Promise<void> {
    await this.#writing;
    if (this.#dirty.size > 0) await this.#start();
    await this.#retention.sweep();
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open].map((recording) => recording.close()));
    await this.flush();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #warn(kind: string, message: string): void {
    if (this.#warned.has(kind)) return;
    this.#warned.add(kind);
    try {
      this.options.onWarning?.(message);
    } catch {
      // It is called from within `write`, which must not throw, and from the writer, which must go on.
    }
  }

  #schedule(): void {
    if (this.#writing || this.#dirty.size === 0) return;
    const { bytes, files } = this.#queue;
    if (bytes >= MAX_QUEUED.bytes / 4 || files >= MAX_QUEUED.files / 4) this.#start();
    else this.#timer ??= setTimeout(() => this.#start(), GATHER_MS);
  }

  #start(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#writing ??= this.#writeOnce().finally(() => {
      this.#writing = undefined;
      if (this.#waiting.length > 0) this.#start();
      else this.#schedule();
    });
    return this.#writing;
  }

  /** After a pause, another recorder may have run far ahead and removed the numbers in between. */
  async #lookAround(): Promise<void> {
    if (!this.#rescan && this.#nextUid > 0 && Date.now() - this.#claimedAt > 1000) {
      this.#rescan = !(await stat(this.fsys, connectionName(this.#nextUid - 1)).catch(() => undefined));
    }
    if (this.#rescan) await this.scan().catch(() => {});
    this.#rescan = false;
    this.#claimedAt = Date.now();
  }

  async #writeOnce(): Promise<void> {
    await Promise.resolve();
    if ([...this.#dirty].some((recording) => !recording.retained)) await this.#lookAround();
    if (this.#retention.behind) await this.#retention.sweep();
    const recordings = [...this.#dirty];
    this.#dirty = new Set();
    this.#queue = { bytes: 0, files: 0, since: 0 };
    const uids = recordings.map((recording) => recording.retained?.uid ?? this.#nextUid++);
    const jobs = recordings.map((recording, i) => recording.takeJob(uids[i] as number));
    for (const resume of this.#waiting.splice(0)) resume();

    const steps = jobs.map((job) => job.steps);
    const failures = await writeBatch(this.fsys, steps).catch((error) =>
      jobs.map((_, job) => ({ job, step: 0, error })),
    );
    const failureOf = new Map(failures.map((failure) => [failure.job, failure]));
    for (const [i, job] of jobs.entries()) {
      const { recording } = job;
      const failure = failureOf.get(i);
      recording.settle(job, uids[i] as number, failure?.step ?? job.steps.length);
      if (recording.retained) this.#retention.add(recording.retained);
      if (!failure) recording.writeState = { name: 'writing', retries: 0 };
      else if (this.#recover(job, failure)) {
        this.queued(recording, 0, 0);
        continue;
      }
      if (!job.final) continue;
      this.#open.delete(recording);
      this.#dirty.delete(recording);
      recording.finish();
    }
    this.#retention.sweep();
  }

  /** Decides what becomes of a job that failed. Tells whether its recording is to be tried again. */
  #recover({ recording, steps, final }: Job, { step, error }: BatchFailure): boolean {
    const code = codeOf(error);
    const contested = !recording.retained && (code === 'EEXIST' || code === 'ENOENT');
    this.#rescan ||= contested;
    // Nothing was written in these cases, so the same bytes can be tried again.
    const { writeState } = recording;
    const mayPass = contested || code === 'EMFILE' || code === 'ENFILE';
    if (mayPass && writeState.name === 'writing' && ++writeState.retries < MAX_RETRIES) return true;

    this.failed = true;
    this.#warn('write', `cannot record: ${messageOf(error)}. Traffic is still forwarded, but recordings are truncated`);
    const failed = steps[step];
    recording.abandon(reasonOf(error), failed?.name.endsWith(LOG_NAME) === true);
    // The mark is tried once now, and once more with the close event.
    recording.writeState = { name: 'marking' };
    return writeState.name === 'writing' && (final || recording.retained !== undefined);
  }
}

/** Starts recording into `fsys`, whose root is created if it is missing. */
export async function createRecorder(fsys: WritableFS, options: RecorderOptions = {}): Promise<Recorder> {
  writable(asyncPort(fsys), 'append', 'mkdir');
  const recorder = new BatchRecorder(fsys, options);
  // An empty batch lets the back end get ready before the first bytes depend on it.
  await Promise.all([recorder.scan(), writeBatch(fsys, [])]);
  return recorder;
}
