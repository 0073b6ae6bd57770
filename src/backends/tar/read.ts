import { createGunzip } from 'node:zlib';
import { codedError, codeOf, messageOf, PathError } from '../../fs/errors.js';
import { checkLimit } from '../../fs/limits.js';
import { fromUnixMode } from '../../fs/mode.js';
import { pause } from '../../fs/pace.js';
import type { ClosableFS } from '../../fs/types.js';
import { type ArchiveLimits, archiveIndex } from '../archive-index.js';
import { type ArchiveInput, chunksOf, closingOnError, damaged, type Source, sourceOf, spool } from '../source.js';
import { through } from '../transform.js';
import type { Content, TreeNode } from '../tree.js';
import { BLOCK, type Header, numberOf, padding, parseHeader, parsePax, textOf } from './header.js';

/** The `st_mode` type of each member that has no data. */
const TYPES_WITHOUT_DATA: Record<string, number> = {
  1: 0o100000,
  2: 0o120000,
  3: 0o020000,
  4: 0o060000,
  5: 0o040000,
  6: 0o010000,
};
const MAX_EXTENSION = 2 ** 20;
const MAX_EMPTY = 20 * BLOCK;
const BLANK = Buffer.alloc(BLOCK);

function refusing(error: Error): () => Content {
  return () => ({ readAt: () => Promise.reject(error) });
}

function contentAt(source: Source, start: number, size: number): () => Content {
  return () => ({
    async readAt(buffer, offset) {
      if (offset >= size) return 0;
      const bytes = await source.read(start + offset, Math.min(buffer.length, size - offset, 2 ** 20));
      if (bytes.length === 0) throw damaged('the member is cut off');
      return bytes.copy(buffer);
    },
  });
}

/** Applies what the extension headers said about a member. */
function extended(header: Header, records: Map<string, string>): Header {
  const number = (key: string, otherwise: number): number =>
    /^-?\d+(?:\.\d*)?$/.test(records.get(key) ?? '') ? Number(records.get(key)) : otherwise;
  return {
    ...header,
    name: records.get('GNU.sparse.name') || records.get('path') || header.name,
    link: records.get('linkpath') || header.link,
    size: header.type in TYPES_WITHOUT_DATA ? 0 : Math.max(Math.trunc(number('size', header.size)), 0),
    seconds: number('mtime', header.seconds),
  };
}

type Index = ReturnType<typeof archiveIndex>;

function nodeOf(index: Index, header: Header, open: () => Content): TreeNode {
  const { name, link, type, size } = header;
  const directory = type === 'D' || (type === '0' && name.endsWith('/'));
  const mode = fromUnixMode((directory ? 0o040000 : (TYPES_WITHOUT_DATA[type] ?? 0)) | header.mode);
  const node = { mode, size, time: Math.floor(header.seconds * 1000) };
  if (type === '2') return { ...node, size: Buffer.byteLength(link), target: link };
  if (type !== '1') return { ...node, open };
  const original = index.get(link);
  if (original && !original.children) return original;
  return { ...node, open: refusing(damaged(`the member is a hard link to ${link}, which the archive lacks`)) };
}

/** Indexes the members. Gives what is wrong if the archive does not end properly. */
async function scan(source: Source, index: Index, limits: ArchiveLimits): Promise<string | undefined> {
  let records = new Map<string, string>();
  let where = 'at its start';
  for (let at = 0, headers = 0; ; headers++) {
    const turn = pause();
    if (turn) await turn;
    const block = await source.read(at, BLOCK);
    // Reading on past the end reaches gzip's checksum, if there is one.
    if (block.equals(BLANK)) return source.read(at + MAX_EXTENSION, 1).then(() => undefined);
    const plain = parseHeader(block);
    if (!plain) return `${block.length < BLOCK ? 'cut off' : 'damaged'} ${where}`;
    // A member has at most three extension headers, and they must not be a way round the limit.
    checkLimit(limits, 'maxEntries', Math.floor(headers / 4));
    at += BLOCK;

    if ('xXgLKV'.includes(plain.type)) {
      if (plain.size > MAX_EXTENSION) return `damaged ${where}`;
      const data = await source.read(at, plain.size);
      if (data.length < plain.size) return `cut off ${where}`;
      if (plain.type === 'L' || plain.type === 'K') records.set(plain.type === 'L' ? 'path' : 'linkpath', textOf(data));
      else if ('xX'.includes(plain.type) && !parsePax(data, records)) return `damaged ${where}`;
      at += plain.size + padding(plain.size);
      continue;
    }

    const header = extended(plain, records);
    // The map of an old GNU sparse member may run on in blocks of its own.
    for (let more = header.type === 'S' && block[482]; more; at += BLOCK) more = (await source.read(at, BLOCK))[504];
    const node = nodeOf(index, header, contentAt(source, at, header.size));
    const fullSize = records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size');
    if (header.type === 'S' || fullSize !== undefined) {
      node.size = (header.type === 'S' ? numberOf(block, 'sparseSize') : Number(fullSize)) || 0;
      node.open = refusing(codedError('ENOTSUP', 'the member is a sparse file, which is not supported'));
    }
    index.add(header.name, node);
    records = new Map();
    where = `after member ${header.name}`;
    if (header.size > 0 && (await source.read(at + header.size - 1, 1)).length === 0) {
      return `cut off in member ${header.name}`;
    }
    at += header.size + padding(header.size);
  }
}

async function readPlainTar(
  source: Source,
  limits: ArchiveLimits,
  expected: boolean,
  gzipFault?: () => string | undefined,
) {
  const first = await source.read(0, MAX_EMPTY + 1);
  // An empty tar is nothing but zeros, as many other files are at their start.
  const empty = expected && first.length >= 2 * BLOCK && first.length <= MAX_EMPTY && first.every((byte) => byte === 0);
  if (!empty && !parseHeader(first)) {
    if (first.toString('latin1', 257, 262) !== 'ustar') return undefined;
    throw damaged(`the tar is ${first.length < BLOCK ? 'cut off' : 'damaged'} at its start`);
  }
  const index = archiveIndex(source, limits);
  const broken = await scan(source, index, limits);
  const fault = gzipFault?.()?.startsWith('damaged') ? gzipFault() : (broken ?? gzipFault?.());
  return index.finish(fault ? new PathError('open', source.name, damaged(`the tar is ${fault}`)) : undefined);
}

/** Indexes a tar. Gives `undefined` if `source` is none, and leaves closing it then to the caller. */
export async function readTar(source: Source, limits: ArchiveLimits, expected = true): Promise<ClosableFS | undefined> {
  if ((await source.read(0, 3)).toString('hex') !== '1f8b08') return readPlainTar(source, limits, expected);

  let fault: string | undefined;
  const gunzip = createGunzip({ chunkSize: 256 * 1024 });
  const plain = await spool(source.name, through(chunksOf(source, 0, Number.POSITIVE_INFINITY), gunzip), (error) => {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    fault = codeOf(error) === 'Z_BUF_ERROR' ? 'cut off' : `damaged (gzip: ${messageOf(error)})`;
  });
  const both = { ...plain, close: () => plain.close().finally(source.close) };
  const fsys = await closingOnError(plain, () => readPlainTar(both, limits, expected, () => fault));
  if (fsys) return fsys;
  await plain.close();
  if (fault && expected) throw damaged(`the gzip file is ${fault}`);
  return undefined;
}

/**
 * Opens a ustar, pax or GNU tar, plain or gzip, from a path or from bytes. A gzip one is inflated once, into a
 * temporary file. Of an archive that is cut off, the rest can be read and `damage` is set. Close it when done.
 */
export async function tarFS(input: ArchiveInput, limits: ArchiveLimits = {}): Promise<ClosableFS> {
  const source = await sourceOf(input);
  return closingOnError(source, async () => {
    const fsys = await readTar(source, limits);
    if (!fsys) throw damaged('not a tar file');
    return fsys;
  });
}
