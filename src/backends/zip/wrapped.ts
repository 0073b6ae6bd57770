/** macOS writes zips of over 4 GiB without zip64. Their offsets and sizes are right only in the lower 32 bits. */
import type { Entry } from 'yauzl';
import type { Source } from '../archive/source.js';
import { type Directory, WRAP } from './directory.js';
import { HEADER_SIGNATURE, HEADER_SIZE } from './member.js';

/** Deflate makes data longer by far less than this. */
const MAX_GROWTH = 1.01;

/** The first place from `from` on that fits the offset of `entry` and holds its header. Members lie in the directory's order. */
async function findHeader(source: Source, entry: Entry, origin: number, from: number): Promise<number | undefined> {
  const name = entry.fileNameRaw;
  for (let at = origin + entry.relativeOffsetOfLocalHeader; at < (await source.size()); at += WRAP) {
    const header = at < from ? undefined : await source.read(at, HEADER_SIZE + name.length);
    if (header?.subarray(HEADER_SIZE).equals(name) && header.readUInt32LE(0) === HEADER_SIGNATURE) return at;
  }
  return undefined;
}

/** A member fills the `room` up to the next. Its plain size is taken as the least that can be. */
function withFullSizes(entry: Entry, room: number): Entry {
  entry.compressedSize += Math.max(Math.floor((room - entry.compressedSize) / WRAP), 0) * WRAP;
  const least = entry.compressedSize / MAX_GROWTH;
  if (entry.compressedSize >= WRAP) entry.uncompressedSize += Math.ceil((least - entry.uncompressedSize) / WRAP) * WRAP;
  return entry;
}

/** The entries with their true numbers. Their offsets count from the directory's `base`, and so may be negative. */
export async function* unwrapped(
  source: Source,
  { base, entriesEnd, size }: Directory,
  entries: AsyncIterable<Entry>,
): AsyncGenerator<Entry> {
  let last: { entry: Entry; at: number } | undefined;
  for await (const entry of entries) {
    const at = await findHeader(source, entry, base % WRAP, last ? last.at + last.entry.compressedSize : 0);
    if (at === undefined) {
      yield entry;
      continue;
    }
    if (last) yield withFullSizes(last.entry, at - last.at);
    entry.relativeOffsetOfLocalHeader = at - base;
    last = { entry, at };
  }
  if (last) yield withFullSizes(last.entry, entriesEnd - size - last.at);
}
