import { type Entry, fromRandomAccessReaderPromise, RandomAccessReader } from 'yauzl';
import { codedError, messageOf } from '../../fs/errors.js';
import { damaged, type Source } from '../archive/source.js';

/** Where the central directory lies. Offsets inside the zip count from `base`, since anything may precede it. */
export interface Directory {
  base: number;
  /** The end of the directory, and of the record that closes the zip. */
  entriesEnd: number;
  zipEnd: number;
  size: number;
  count: number;
  /** Set if the zip is over 4 GiB and lacks zip64, so that its numbers have lost their upper bits. */
  wraps: boolean;
}

/** What the numbers of a zip without zip64 wrap at. */
export const WRAP = 2 ** 32;

export const ErrSplit = codedError(
  'ENOTSUP',
  'this is one part of a split zip, which cannot be read. Join the parts first, as zip -s 0 PART.zip --out WHOLE.zip does',
);

const END = Buffer.from('PK\x05\x06', 'latin1');
const END_SIZE = 22;
const ENTRY_SIZE = 46;
const STRONG_ENCRYPTION = 0x40;
const END64_SIZE = 56;
const LOCATOR_SIZE = 20;
/** How far from the end the closing record is looked for: where it nearly always is, and then past a comment and junk. */
const TAIL = { near: 2 ** 16, far: 2 ** 20 };

const startsWith = (bytes: Buffer, signature: string): boolean => bytes.toString('latin1', 0, 4) === signature;

async function directoryAt(source: Source, end: number, record: Buffer): Promise<Directory | undefined> {
  let [count, size, offset] = [record.readUInt16LE(10), record.readUInt32LE(12), record.readUInt32LE(16)];
  let entriesEnd = end;
  let disk = record.readUInt16LE(4);
  const start64 = end - LOCATOR_SIZE - END64_SIZE;
  const record64 = start64 < 0 ? undefined : await source.read(start64, END64_SIZE);
  if (record64 && startsWith(record64, 'PK\x06\x06')) {
    const field = (at: number): number => Number(record64.readBigUInt64LE(at));
    [count, size, offset, entriesEnd] = [field(32), field(40), field(48), start64];
    disk = record64.readUInt32LE(16);
  }
  // The directory begins in this part or in an earlier one, and the record ends the file.
  const isLastPart =
    record.readUInt16LE(6) <= disk && end + END_SIZE + record.readUInt16LE(20) === (await source.size());
  if (disk > 0 && isLastPart) throw ErrSplit;
  const base = entriesEnd - size - offset;
  if (base < 0 || (size === 0 && end > 0)) return undefined;
  if (size > 0 && !startsWith(await source.read(base + offset, 4), 'PK\x01\x02')) return undefined;
  const wraps = entriesEnd === end && base >= WRAP && startsWith(await source.read(base % WRAP, 4), 'PK\x03\x04');
  return { base, entriesEnd, zipEnd: end + END_SIZE + record.readUInt16LE(20), size, count, wraps };
}

/** Finds the central directory, or gives `undefined` if `source` has none. */
export async function findDirectory(source: Source): Promise<Directory | undefined> {
  return (await findWithin(source, TAIL.near)) ?? findWithin(source, TAIL.far);
}

async function findWithin(source: Source, length: number): Promise<Directory | undefined> {
  const size = await source.size();
  const start = Math.max(size - length, 0);
  const tail = await source.read(start, size - start);
  for (let at = tail.lastIndexOf(END); at >= 0; at = at === 0 ? -1 : tail.lastIndexOf(END, at - 1)) {
    if (at + END_SIZE > tail.length) continue;
    const directory = await directoryAt(source, start + at, tail.subarray(at));
    if (!directory || directory.zipEnd > size) continue;
    // A cut-off zip may end with a zip that it stores. That one is not the archive.
    const isInner = directory.base > 0 && !directory.wraps && directory.zipEnd < size;
    if (isInner && startsWith(await source.read(0, 4), 'PK\x03\x04')) break;
    return directory;
  }
  return undefined;
}

/** Shows yauzl the zip alone, without what is in front of it. */
class Window extends RandomAccessReader {
  constructor(
    private readonly source: Source,
    private readonly base: number,
  ) {
    super();
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, count?: number) => void,
  ): void {
    this.source.read(this.base + position, length).then((bytes) => {
      const count = bytes.copy(buffer, offset);
      // yauzl gives up on the whole zip at this flag. The member still has that of any encryption.
      const isEntry = count === ENTRY_SIZE && startsWith(bytes, 'PK\x01\x02');
      if (isEntry) buffer[offset + 8] = (bytes[8] as number) & ~STRONG_ENCRYPTION;
      done(null, count);
    }, done);
  }
}

/** The entries of the directory, with their names as bytes. */
export async function* entriesOf(source: Source, directory: Directory): AsyncGenerator<Entry> {
  const { base, entriesEnd, zipEnd, size } = directory;
  if (size === 0) return;
  try {
    const options = { decodeStrings: false, validateEntrySizes: false, autoClose: false };
    const zip = await fromRandomAccessReaderPromise(new Window(source, base), zipEnd - base, options);
    // Some writers let the count wrap at 65,536, so the size of the directory decides where it ends.
    zip.entryCount = Number.POSITIVE_INFINITY;
    for await (const entry of zip.eachEntry()) {
      yield entry;
      if (base + Number(zip.readEntryCursor) >= entriesEnd) return;
    }
  } catch (error) {
    throw damaged(`the zip's directory is damaged (${messageOf(error)})`);
  }
}
