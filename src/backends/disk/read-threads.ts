/**
 * The `readBatch` of the disk. Reading a small file takes four system calls, and a trip through Node's thread pool for
 * each costs several times what the calls do. So threads of our own make them, a batch at a time.
 */
import type { Stats } from 'node:fs';
import { nextTurn, now, pause } from '../../fs/batch/pace.js';
import { BATCH_BYTES } from '../../fs/batch/read-batch.js';
import type { ReadResult, ReadStep } from '../../fs/internal/port.js';
import { ModeDir, ModeSymlink } from '../../fs/mode.js';
import { childPath, hasStrayBytes } from '../../fs/names.js';
import type { DirEntry, FileInfo } from '../../fs/types.js';
import { Entry, infoOf, type Place } from '../node-api/adapter.js';
import { mayBlock } from './blocking.js';
import { NOT_DONE, type Reply, type Request, readProgram, WITHOUT_DATA } from './read-program.js';
import { Thread } from './thread.js';

const FIELDS = [
  ...['dev', 'mode', 'nlink', 'uid', 'gid', 'rdev', 'blksize', 'ino', 'size', 'blocks'],
  ...['atimeMs', 'mtimeMs', 'ctimeMs', 'birthtimeMs'],
] as (keyof Stats)[];
/** Fewer steps than this are quicker in Node's pool. */
const MIN_STEPS = 4;
/** Each thread starts once a job has asked for so many system calls. Until then it would cost more than it saves. */
const STARTS_AT = [1000, 8000];
/** Where we may block, we do a small job ourselves, and take the place of the second thread. */
const STARTS_BESIDE_US_AT = [4000];
/** Where we may block, we read a batch ourselves if the thread has this many to do. */
const MAX_LOAD = 6;
/** A job is taken to have ended after this long without a batch. */
const JOB_GAP_MS = 1000;

/** A walk lists so many directories in Node's pool first. For fewer, the threads are slower even if they are running. */
const DIRECT_LISTINGS = 1500;

export const directListings = (): number => (mayBlock() ? 0 : DIRECT_LISTINGS);

const threads: Thread<Request, Reply>[] = [];
const job = { calls: 0, lastAt: 0 };
let threadsAllowed = true;
let readHere: ((request: Request) => Reply) | undefined;

/** Counts the steps towards starting a thread. */
function countSteps(steps: readonly ReadStep[]): void {
  if (now() - job.lastAt > JOB_GAP_MS) job.calls = 0;
  job.lastAt = now();
  for (const { op } of steps) job.calls += op === 'readFile' ? 4 : 1;
  const allBusy = threads.every(({ state, load }) => state === 'ready' && load > 1);
  const startsAt = (mayBlock() ? STARTS_BESIDE_US_AT : STARTS_AT)[threads.length] ?? Number.POSITIVE_INFINITY;
  if (threadsAllowed && allBusy && job.calls >= startsAt) {
    try {
      threads.push(new Thread(readProgram));
    } catch {
      threadsAllowed = false;
    }
  }
}

/** The thread that is ready and has least to do. */
function freeThread(): Thread<Request, Reply> | undefined {
  const free = threads.filter(({ state, load }) => state === 'ready' && (!mayBlock() || load < MAX_LOAD));
  return free.sort((a, b) => a.load - b.load)[0];
}

/** Node's `Stats`, from the numbers that a thread sent. Its dates are made when they are asked for. */
class SentStats {
  declare readonly atimeMs: number;
  declare readonly mtimeMs: number;
  declare readonly ctimeMs: number;
  declare readonly birthtimeMs: number;

  constructor(numbers: Float64Array, step: number) {
    const stats = this as unknown as Record<string, number | undefined>;
    for (let i = 0; i < FIELDS.length; i++) stats[FIELDS[i] as string] = numbers[step * FIELDS.length + i];
  }

  get atime(): Date {
    return new Date(Math.round(this.atimeMs));
  }
  get mtime(): Date {
    return new Date(Math.round(this.mtimeMs));
  }
  get ctime(): Date {
    return new Date(Math.round(this.ctimeMs));
  }
  get birthtime(): Date {
    return new Date(Math.round(this.birthtimeMs));
  }
}
Object.setPrototypeOf(SentStats.prototype, process.getBuiltinModule('node:fs').Stats.prototype);

function resultsOf(steps: readonly ReadStep[], ops: string, reply: Reply, lstat: (name: string) => Promise<FileInfo>) {
  const { counts, types } = reply;
  const numbers = new Float64Array(reply.stats);
  const names = reply.names.split('/');
  let nextName = 0;
  let nextByte = 0;

  function takeEntries(dir: string, count: number): DirEntry[] {
    const describe = (child: string) => lstat(childPath(dir, child));
    const entries: DirEntry[] = new Array(count);
    for (let i = 0; i < count; i++, nextName++) {
      const letter = types[nextName];
      const type = letter === 'f' ? 0 : letter === 'd' ? ModeDir : ModeSymlink;
      entries[i] = new Entry(names[nextName] as string, type, describe);
    }
    return entries;
  }

  return steps.map(({ name }, step): ReadResult | undefined => {
    const count = counts[step] as number;
    if (count === NOT_DONE) return undefined;
    if (ops[step] === 'd') return { entries: takeEntries(name, count) };
    const info = ops[step] === 'b' ? undefined : infoOf(name, new SentStats(numbers, step) as unknown as Stats);
    if (count === WITHOUT_DATA) return { info };
    nextByte += count;
    return { info, data: Buffer.from(reply.data, nextByte - count, count) };
  });
}

const LETTERS = { readDir: 'd', stat: 's', lstat: 'l', readFile: 'r' };
const letterOf = (step: ReadStep): string => (step.op === 'readFile' && step.bare ? 'b' : LETTERS[step.op]);

/** Does a batch on a thread if one is ready, or here if we may block. `lstat` describes an entry later, when that is asked for. */
export async function readOnThread(
  place: Place,
  steps: readonly ReadStep[],
  lstat: (name: string) => Promise<FileInfo>,
): Promise<(ReadResult | undefined)[]> {
  const isLarge = steps.length >= MIN_STEPS;
  if (isLarge) countSteps(steps);
  // Our own work comes first: by the time it is done, the thread may be free again.
  if (isLarge && mayBlock() && threads.length > 0 && !freeThread()) await nextTurn();
  const thread = isLarge ? freeThread() : undefined;
  if (!thread && !mayBlock()) return [];
  if (!thread) readHere ??= readProgram();
  const pathOf = ({ name }: ReadStep): string => {
    try {
      const path = place('open', name);
      return hasStrayBytes(path) || path.includes('\0') ? '' : path;
    } catch {
      return '';
    }
  };
  const request = {
    paths: steps.map(pathOf).join('\0'),
    ops: steps.map(letterOf).join(''),
    maxSizes: steps.map((step) => (step.op === 'readFile' ? step.maxSize : 0)),
    maxBytes: BATCH_BYTES,
    fields: FIELDS,
  };
  const reply = thread ? await thread.ask(request).catch(() => undefined) : readHere?.(request);
  // Several replies may arrive in one turn of the event loop.
  for (let turn = pause(); turn && thread; turn = pause()) await turn;
  return reply ? resultsOf(steps, request.ops, reply, lstat) : [];
}
