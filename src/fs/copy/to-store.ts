/** `copyFS` into an object store: many files at a time, and no request for a directory that they imply. */

import { moved, TreeReader, type TreeStop } from '../batch/read-tree.js';
import { asError, ErrExist, errorIs, PathError } from '../errors.js';
import type { Port, PortWith } from '../internal/port.js';
import { closing, drain, runAsync, type Steps, wait } from '../internal/steps.js';
import { isRegular, ModeSymlink } from '../mode.js';
import { allocate } from '../runtime/bytes.js';
import { statSteps } from '../stat.js';
import { filling } from '../write/replace-file.js';
import { type Store, storeErrorIn } from '../write/store.js';
import { Clashes } from './clashes.js';
import { type CopyOptions, ErrSpecial, lacking } from './options.js';
import { PIECE_SIZE, pour } from './pour.js';

type Item = TreeStop & { type: 'item' };

/** How many files are sent at once. A large one holds several parts in memory. */
const WIDTH = { small: 32, large: 3 };
/** So many stops are gathered first, since the sending pauses between two lots. */
const LOT = { stops: 1000, bytes: 16 * 2 ** 20 };

export async function copyToStore(
  target: PortWith<'create' | 'mkdir'>,
  store: Store,
  source: Port,
  options: CopyOptions,
): Promise<void> {
  const { from = '.', to = '.', overwrite = false, signal } = options;
  const total = { files: 0, bytes: 0 };

  function progress(path: string, bytes: number): void {
    total.bytes += bytes;
    if (bytes > 0) options.onProgress?.({ path, ...total });
  }

  function* stream({ path, info }: Item, name: string): Steps<void> {
    const input = yield* wait(source.open(path));
    function* send(): Steps<void> {
      const output = yield* wait(target.create(name, { exclusive: !overwrite, size: info.size }));
      function* write(piece: Buffer): Steps<void> {
        signal?.throwIfAborted();
        yield* wait(output.write(piece));
        progress(path, piece.length);
      }
      yield* filling(output, pour(input, info.size, allocate(PIECE_SIZE), write));
    }
    yield* closing(input, send());
  }

  function* copy(stop: TreeStop): Steps<void> {
    if (stop.type === 'error') throw stop.error;
    const { path, info } = stop;
    const name = moved(path, from, to);
    if (stop.type === 'left') {
      return yield* wait(
        Promise.resolve(target.mkdir(name)).catch((error) =>
          errorIs(error, ErrExist) ? undefined : Promise.reject(error),
        ),
      );
    }
    if (info.mode & ModeSymlink) throw lacking('symlink', path);
    if (!isRegular(info.mode) && !options.onSkip) throw new PathError('copy', path, ErrSpecial);
    if (!isRegular(info.mode)) return options.onSkip?.(path, info);
    yield* stop.data ? wait(store.put(name, stop.data, !overwrite)) : stream(stop, name);
    total.files++;
    progress(path, stop.data?.length ?? 0);
  }

  function* copyOrReport(stop: TreeStop): Steps<void> {
    signal?.throwIfAborted();
    try {
      yield* copy(stop);
    } catch (error) {
      // What is wrong with the store as a whole would be wrong for every file.
      if (!options.onError || signal?.aborted || stop.path === from || storeErrorIn(error)) throw error;
      options.onError(asError(error));
    }
  }

  async function send(stops: TreeStop[]): Promise<void> {
    const isLarge = (stop: TreeStop): boolean => stop.type === 'item' && !stop.data;
    await runAsync(
      drain(
        false,
        stops.filter((stop) => !isLarge(stop)),
        copyOrReport,
        WIDTH.small,
      ),
    );
    await runAsync(drain(false, stops.filter(isLarge), copyOrReport, WIDTH.large));
  }

  const clashes = new Clashes(target, to);
  const tree = new TreeReader(source, from, await runAsync(statSteps(source, from)));
  const lot: TreeStop[] = [];
  let size = 0;
  let previous: TreeStop | undefined;
  try {
    for (let stops = await runAsync(tree.next()); stops; stops = await runAsync(tree.next())) {
      for (const stop of stops) {
        const clash =
          stop.type === 'item' ? await clashes.of(moved(stop.path, from, to), stop.info.isDir()) : undefined;
        if (clash === 'here')
          lot.push({
            type: 'error',
            path: stop.path,
            error: new PathError('open', moved(stop.path, from, to), ErrExist),
          });
        if (clash) continue;
        const isEmptyDir = stop.type === 'left' && previous?.path === stop.path && previous.type === 'item';
        if (isEmptyDir || stop.type === 'error' || !stop.info.isDir()) lot.push(stop);
        size += (stop.type === 'item' && stop.data?.length) || 0;
        previous = stop;
      }
      if (lot.length < LOT.stops && size < LOT.bytes) continue;
      size = 0;
      await send(lot.splice(0));
    }
    await send(lot);
  } finally {
    tree.stop();
  }
}
