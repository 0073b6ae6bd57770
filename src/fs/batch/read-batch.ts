import { asError } from '../errors.js';
import { hasMethodsOf } from '../internal/capability.js';
import { type AnyFile, type Port, READS, type ReadResult, type ReadStep, widthOf } from '../internal/port.js';
import { closing, drain, type Steps, wait } from '../internal/steps.js';
import { isRegular } from '../mode.js';
import { readDirSteps } from '../read-dir.js';
import { lstatSteps } from '../read-link.js';
import { allocate } from '../runtime/bytes.js';
import { statSteps } from '../stat.js';
import type { DirEntry, FS } from '../types.js';

/** A file system that can list, describe and read many small things for less than one call each. */
export interface ReadBatchFS extends FS {
  /**
   * Does the steps, in any order, and gives each one's result at its index. It may leave any of them `undefined`, such
   * as one that fails: the helpers then do that step with the ordinary methods.
   */
  readBatch(steps: readonly ReadStep[]): Promise<(ReadResult | undefined)[]>;
}

/** A step, with the entry that can answer an `lstat` if the batch does not. */
export type Step = ReadStep & { entry?: DirEntry };

/** A batch has about this many steps. */
export const BATCH_STEPS = 128;
/** One batch gives about this many bytes at most. Further files are only described. */
export const BATCH_BYTES = 4 * 2 ** 20;
/** How many batches one reader has under way. */
export const BATCHES_AHEAD = 8;
/** How many files one batch holds open where it must use the ordinary methods. */
const OPEN_FILES = 8;

/**
 * Gives `fsys` a `readBatch`. On a copy of it with another reading method, such as `{ ...fsys, open }`, that does
 * nothing, so the copy's own method is never passed by.
 */
export function withReadBatch<F extends FS>(fsys: F, readBatch: ReadBatchFS['readBatch']): F {
  const isUnchanged = hasMethodsOf(fsys, READS);
  return Object.assign(fsys, {
    readBatch(steps: readonly ReadStep[]) {
      return isUnchanged(this) ? readBatch(steps) : Promise.resolve([]);
    },
  });
}

/** Reads `file` if it is a regular one, and `allow` has room for its size. */
function* readSmall(file: AnyFile, allow: (size: number) => boolean): Steps<ReadResult> {
  const info = yield* wait(file.stat());
  if (!isRegular(info.mode) || !allow(info.size)) return { info };
  // One byte more shows a file that is longer than it says, as those in /proc are.
  const buffer = allocate(info.size + 1);
  for (let filled = 0; filled < buffer.length; ) {
    const count = yield* wait(file.read(buffer.subarray(filled)));
    if (count === 0) return { info, data: buffer.subarray(0, filled) };
    filled += count;
  }
  return { info };
}

/** Does `steps` in one trip as far as `port` can, and the rest one by one. Each failure is the result of its step. */
export function* readBatchSteps(port: Port, steps: readonly Step[]): Steps<ReadResult[]> {
  const results = port.readBatch && steps.length > 0 ? yield* wait(port.readBatch(steps)) : [];
  const undone: number[] = [];
  let room = BATCH_BYTES;
  for (let i = 0; i < steps.length; i++) {
    if (results[i] === undefined) undone.push(i);
    else room -= results[i]?.data?.length ?? 0;
  }

  function* doStep(step: Step): Steps<ReadResult> {
    const { name, entry } = step;
    if (step.op === 'readDir') return { entries: yield* readDirSteps(port, name) };
    if (step.op === 'stat') return { info: yield* statSteps(port, name) };
    if (step.op !== 'readFile') return { info: yield* entry ? wait(entry.info()) : lstatSteps(port, name) };
    const allow = (size: number): boolean => {
      const fits = size <= Math.min(step.maxSize, room);
      if (fits) room -= size;
      return fits;
    };
    const file = yield* wait(port.open(name));
    return yield* closing(file, readSmall(file, allow));
  }
  function* fillIn(index: number): Steps<void> {
    try {
      results[index] = yield* doStep(steps[index] as Step);
    } catch (error) {
      results[index] = { error: asError(error) };
    }
  }

  if (undone.length > 0) {
    const opensFiles = !port.ordered || undone.some((index) => steps[index]?.op === 'readFile');
    yield* drain(port.sync, undone, fillIn, opensFiles ? OPEN_FILES : widthOf(port));
  }
  return results as ReadResult[];
}
