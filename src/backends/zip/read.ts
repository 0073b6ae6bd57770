import type { Entry } from 'yauzl';
import { pause } from '../../fs/batch/pace.js';
import { checkLimit } from '../../fs/limits.js';
import { type FileMode, fromUnixMode, isDir, isRegular, ModeDir, ModeSymlink, modePerm } from '../../fs/mode.js';
import { decodeName } from '../../fs/names.js';
import type { ClosableFS } from '../../fs/types.js';
import { type ArchiveOptions, archiveIndex } from '../archive/archive-index.js';
import { nameDecoder } from '../archive/code-pages.js';
import { type ArchiveInput, closingOnError, damaged, SEQUENTIAL, type Source, sourceOf } from '../archive/source.js';
import type { TreeNode } from '../archive/tree.js';
import { ErrSplit, entriesOf, findDirectory } from './directory.js';
import { contentOf, isStored, type Stored } from './member.js';
import { isFromUnix, nameOf } from './names.js';
import { unwrapped } from './wrapped.js';

const DOS_READ_ONLY = 0x01;
const DOS_DIRECTORY = 0x10;
const MAX_LINK_SIZE = 4096;

function modeOf(entry: Entry, name: string): FileMode {
  const attributes = entry.externalFileAttributes;
  const unix = isFromUnix(entry) ? attributes >>> 16 : 0;
  if (unix === 0) {
    // The zip has no permissions. These are made up, and may be packed again, so only the owner gets to write.
    if (name.endsWith('/') || attributes & DOS_DIRECTORY) return ModeDir + 0o755;
    return attributes & DOS_READ_ONLY ? 0o444 : 0o644;
  }
  const mode = fromUnixMode(unix);
  if (name.endsWith('/') && !isDir(mode)) return ModeDir + modePerm(mode);
  // What was zipped from a pipe has that pipe's mode, and is a file all the same.
  return isDir(mode) || isRegular(mode) || mode & ModeSymlink ? mode : modePerm(mode);
}

/** Info-ZIP's seconds are signed, but it also stores times from 2038 on in them. The DOS date tells the two apart. */
function timeOf(entry: Entry): number {
  const time = entry.getLastModDate().getTime();
  const dosYear = 1980 + (entry.lastModFileDate >> 9);
  return time < 0 && dosYear >= 2038 ? time + 2 ** 32 * 1000 : time;
}

async function linkTarget(source: Source, member: Stored): Promise<string> {
  const content = contentOf(source, member);
  const buffer = Buffer.alloc(member.size);
  await content.readAt(buffer, 0);
  content.close?.();
  return decodeName(buffer);
}

/** Reads the directory of a zip. Gives `undefined` if `source` is none, and leaves closing it then to the caller. */
export async function readZip(source: Source, options: ArchiveOptions): Promise<ClosableFS | undefined> {
  const directory = await findDirectory(source);
  if (!directory) {
    const start = (await source.read(0, 8)).toString('latin1');
    if (start === 'PK\x07\x08PK\x03\x04') throw ErrSplit;
    if (!start.startsWith('PK\x03\x04')) return undefined;
    throw damaged('the zip is cut off: the directory at its end is missing');
  }
  checkLimit(options, 'maxEntries', directory.count);
  const index = archiveIndex(source, options);
  const decode = nameDecoder(options.encoding);
  const entries = entriesOf(source, directory);
  for await (const entry of directory.wraps ? unwrapped(source, directory, entries) : entries) {
    const name = nameOf(entry, decode);
    const mode = modeOf(entry, name);
    const member: Stored = {
      offset: directory.base + entry.relativeOffsetOfLocalHeader,
      method: entry.compressionMethod,
      encrypted: entry.isEncrypted(),
      packedSize: entry.compressedSize,
      size: entry.uncompressedSize,
      crc: entry.crc32,
    };
    const time = timeOf(entry);
    const node: TreeNode = { mode, size: member.size, time, open: () => contentOf(source, member) };
    if (!isStored(member)) node.sys = SEQUENTIAL;
    if (mode & ModeSymlink) {
      node.target = member.size > MAX_LINK_SIZE ? undefined : await linkTarget(source, member).catch(() => undefined);
      // A link whose target cannot be read becomes a file, and reading that gives the reason.
      if (node.target === undefined) node.mode = modePerm(mode);
    }
    index.add(name, node);
    await pause();
  }
  return index.finish();
}

/**
 * Opens a zip, from a path or from bytes. Only its directory is held in memory: members are read on demand and
 * checked against their CRC. Close it when done.
 */
export async function zipFS(input: ArchiveInput, options: ArchiveOptions = {}): Promise<ClosableFS> {
  const source = await sourceOf(input);
  return closingOnError(source, async () => {
    const fsys = await readZip(source, options);
    if (!fsys) throw damaged('not a zip file');
    return fsys;
  });
}
