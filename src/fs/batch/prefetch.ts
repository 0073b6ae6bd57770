import { asyncPort, type Port, type ReadResult } from '../internal/port.js';
import { type Maybe, run, runAsync, type Steps, wait } from '../internal/steps.js';
import type { FS } from '../types.js';
import { pause } from './pace.js';
import { BATCH_STEPS, BATCHES_AHEAD, readBatchSteps, type Step } from './read-batch.js';

/** The most of one file that is read ahead of its turn. A larger one is streamed. */
export const SMALL_FILE = 256 * 1024;

/** Gives the next few items, and `undefined` at the end. */
export type Batches<T> = () => Steps<T[] | undefined>;

/** An item with the result of its step, if it has one. */
export interface Fetched<T> extends ReadResult {
  item: T;
}

/** Gives the items of `source` in order, each with what its step came to. A few batches are read ahead. */
export function prefetched<T>(
  port: Port,
  source: Batches<T>,
  stepOf: (item: T) => Step | undefined,
): Batches<Fetched<T>> {
  const started: Maybe<Fetched<T>[]>[] = [];
  const depth = port.sync ? 1 : BATCHES_AHEAD;
  let unstarted: T[] = [];
  let next = 0;
  let ended = false;

  function* fetch(items: T[]): Steps<Fetched<T>[]> {
    const steps = items.map(stepOf);
    const results = yield* readBatchSteps(
      port,
      steps.filter((step) => step !== undefined),
    );
    let at = 0;
    return items.map((item, i) => {
      const result = steps[i] && results[at++];
      return { item, entries: result?.entries, info: result?.info, data: result?.data, error: result?.error };
    });
  }

  function* startBatch(): Steps<boolean> {
    while (!ended && unstarted.length - next < BATCH_STEPS) {
      const more = yield* source();
      ended = more === undefined;
      unstarted = unstarted.slice(next).concat(more ?? []);
      next = 0;
    }
    const items = unstarted.slice(next, next + BATCH_STEPS);
    if (items.length === 0) return false;
    next += items.length;
    const fetching = run(port.sync, fetch(items));
    // It is awaited in its turn, or never. Until then a failure must not count as unhandled.
    Promise.resolve(fetching).catch(() => {});
    started.push(fetching);
    return true;
  }

  return function* () {
    while (started.length < depth && (yield* startBatch()));
    const batch = yield* wait(started.shift());
    if (!port.sync) yield* wait(pause());
    return batch;
  };
}

/** Gives the items of `batches` in order. Those for which `isFile` holds come with their bytes, if these are few. */
export async function* withSmallFiles<T extends { path: string }>(
  fsys: FS,
  batches: AsyncGenerator<T[]>,
  isFile: (item: T) => boolean,
): AsyncGenerator<Fetched<T>[]> {
  const source = () => wait(batches.next().then(({ done, value }): T[] | undefined => (done ? undefined : value)));
  const stepOf = (item: T): Step | undefined =>
    isFile(item) ? { op: 'readFile', name: item.path, maxSize: SMALL_FILE, bare: true } : undefined;
  const next = prefetched(asyncPort(fsys), source, stepOf);
  try {
    for (let batch = await runAsync(next()); batch; batch = await runAsync(next())) yield batch;
  } finally {
    await batches.return(undefined);
  }
}
