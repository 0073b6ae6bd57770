/** Views of a file system whose listings leave entries out. What is left out can still be opened by its name. */

import { withReadBatch } from '../batch/read-batch.js';
import { inNameOrder } from '../names.js';
import { listDir } from '../read-dir.js';
import type { DirEntry, FS } from '../types.js';
import { passOn } from './pass-on.js';
import { asyncPort, DIRECT_LISTINGS, keepsOrder, type Port, type ReadResult, SIFTED } from './port.js';
import { attempt, run, runAsync, type Steps, wait } from './steps.js';

/** Gives those of the entries of `dir` that stay, in their order. */
export type Sieve = (dir: string, entries: DirEntry[]) => Steps<DirEntry[]>;

/** `port`, with each `readDir` passed through `sieve`. An object store is then listed one directory at a time. */
export function siftedPort(port: Port, sieve: Sieve): Port {
  function* list(dir: string): Steps<DirEntry[]> {
    return yield* sieve(dir, yield* wait(listDir(port, dir)));
  }
  return { ...port, ordered: true, isSifted: true, store: undefined, readDir: (dir) => run(port.sync, list(dir)) };
}

/** The same for the asynchronous side of `fsys`, which keeps its batches. */
export function siftedFS<F extends FS>(fsys: F, sieve: Sieve): F {
  const port = asyncPort(fsys);
  const { readBatch, directListings } = port;
  const view = { ...fsys, ...port, readDir: siftedPort(port, sieve).readDir as object };
  SIFTED.give(keepsOrder(passOn(view, fsys)), true);
  if (directListings) DIRECT_LISTINGS.give(view, directListings);
  if (!readBatch) return view;

  /** At a failure the step is left undone, and `readDir` gives the error. */
  function* sifted(dir: string, entries: DirEntry[]): Steps<ReadResult> {
    return { entries: yield* sieve(dir, inNameOrder(entries)) };
  }
  return withReadBatch(view, async (steps) => {
    const results = await readBatch(steps);
    for (const [i, { name }] of steps.entries()) {
      const entries = results[i]?.entries;
      if (entries) results[i] = await runAsync(attempt(() => sifted(name, entries)));
    }
    return results;
  });
}
