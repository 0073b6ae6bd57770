/** What `ebfs grep` searches: files, or the decoded parts of connections. */
import { openArchive } from '../../capture/archive.js';
import { pathMatcher } from '../../find/matcher.js';
import { select } from '../../find/select.js';
import { withSmallFiles } from '../../fs/batch/prefetch.js';
import { ModeNamedPipe, ModeSymlink } from '../../fs/mode.js';
import { readChunks } from '../../fs/read-stream.js';
import { asBuffer } from '../../fs/runtime/bytes.js';
import type { DirEntry, FS, SyncFS } from '../../fs/types.js';
import type { Bytes } from '../../grep/lines.js';
import type { DecodedPart } from '../../inspect/search.js';
import type { Included } from '../exclusions.js';
import { fail, noteSkipped, withLimitAdvice } from '../output.js';
import type { GrepFlags } from './flags.js';

/** Something to search: a file, or a decoded part of the connection at `path`. */
export type Subject = { path: string } & Omit<DecodedPart, 'label'> & { label?: string };

const scratch = Buffer.allocUnsafeSlow(256 * 1024);

/** Each chunk is overwritten by the next, since fresh memory costs more than the read does. */
function* blockingChunks(fsys: SyncFS, path: string): Generator<Buffer> {
  const file = fsys.openSync(path);
  try {
    for (let count = file.read(scratch); count > 0; count = file.read(scratch)) yield scratch.subarray(0, count);
  } finally {
    file.close();
  }
}

function streamOf(fsys: FS | (FS & SyncFS), path: string, entry: DirEntry): Bytes {
  return entry.type === 0 && 'openSync' in fsys ? blockingChunks(fsys, path) : readChunks(fsys, path);
}

export async function* files({ target, exclusions }: Included, flags: GrepFlags): AsyncGenerator<Subject[]> {
  const { fsys, name, info, show, report } = target;
  const names = info.mode & ModeNamedPipe ? [] : [...(flags.name ?? []), ...(flags.include ?? [])];
  const selected = select(fsys, name, { ...exclusions, names, follow: flags.dereferenceRecursive, onError: report });
  for await (const batch of withSmallFiles(fsys, selected, ({ entry }) => entry.type === 0)) {
    const subjects: Subject[] = [];
    for (const { item, data, error } of batch) {
      const { path, entry, depth } = item;
      if (error) report(error);
      // A pipe is read where it was asked for by name.
      else if (entry.type === 0 || (depth === 0 && !entry.isDir())) {
        subjects.push({ path: show(path), bytes: data ? [asBuffer(data)] : streamOf(fsys, path, entry) });
      } else if (!entry.isDir() && entry.type !== ModeSymlink) noteSkipped(show(path));
    }
    yield subjects;
  }
}

/** Text that could not be searched is an error, since "no match" might be untrue. */
function reportGap(path: string, note: string): void {
  fail(`${path} is not searched in full: ${withLimitAdvice(note)}`);
}

export async function* traffic({ target, exclusions }: Included, flags: GrepFlags): AsyncGenerator<Subject[]> {
  const { fsys, show, report } = target;
  const { partBatches } = await import('../../inspect/search.js');
  const isIncluded = pathMatcher(['.', '**'], { ...exclusions, dot: true, ignore: exclusions.exclude });
  for await (const connection of openArchive(fsys).connections({ onError: report })) {
    if (!isIncluded(connection.path, true)) continue;
    try {
      const damage = await connection.check();
      if (damage) report(damage);
      const path = show(connection.path);
      const onGap = (note: string): void => reportGap(path, note);
      for await (const parts of partBatches(connection, { ...flags.limit, proto: flags.proto, onGap })) {
        yield parts.map(({ label, exchange, contentType, bytes }) => ({ path, label, exchange, contentType, bytes }));
      }
    } catch (error) {
      report(error);
    }
  }
}
