/** What a wrapper takes over from the file system inside it. A new capability is added here, and not to each wrapper. */
import { validPath } from '../../path/valid.js';
import { withReadBatch } from '../batch/read-batch.js';
import { WRITE_BATCH } from '../batch/write-batch.js';
import { withPath } from '../errors.js';
import type { FS, SyncFS } from '../types.js';
import { watchFile, withWatch } from '../watch.js';
import { asyncPort, DIRECT_LISTINGS, SIFTED } from './port.js';

/** Gives the inner name for a name of the wrapper. */
type Rename = (name: string) => string;

/** Passes on the capabilities that take the place of no call, so that `wrapper` still sees every one. */
export function passOn<W extends object>(wrapper: W, inner: FS | SyncFS, rename: Rename = (name) => name): W {
  if ('watch' in inner) withWatch(wrapper, (name, onChange) => watchFile(inner as FS, rename(name), onChange));
  return SIFTED.of(inner) ? SIFTED.give(wrapper, true) : wrapper;
}

/** Passes on the batches too. They go past the methods of `wrapper`, which must therefore only change names. */
export function passOnAll<W extends object>(wrapper: W, inner: FS | SyncFS, rename: Rename): W {
  if (!('open' in inner)) return wrapper;
  const renamed = <S extends { name: string }>(steps: readonly S[]): S[] =>
    steps.map((step) => ({ ...step, name: rename(step.name) }));
  const { readBatch, directListings } = asyncPort(inner);
  const writeBatch = WRITE_BATCH.of(inner);
  if (directListings) DIRECT_LISTINGS.give(wrapper, directListings);
  if (readBatch) {
    withReadBatch(wrapper as FS, async (steps) => {
      if (!steps.every(({ name }) => validPath(name))) return [];
      const results = await readBatch(renamed(steps));
      // A step that failed is done again, so that its error has the caller's name. The root's `lstat` follows a link.
      return results.map((result, i) => (result?.error || steps[i]?.name === '.' ? undefined : result));
    });
  }
  if (writeBatch) {
    WRITE_BATCH.give(wrapper, async (jobs) => {
      const failures = await writeBatch(jobs.map(renamed));
      return failures.map((it) => ({ ...it, error: withPath(it.error, jobs[it.job]?.[it.step]?.name ?? '.') }));
    });
  }
  return passOn(wrapper, inner, rename);
}
