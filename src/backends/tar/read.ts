import { pause } from '../../fs/batch/pace.js';
import { PathError } from '../../fs/errors.js';
import { checkLimit } from '../../fs/limits.js';
import { fromUnixMode } from '../../fs/mode.js';
import { encodeName, hasStrayBytes } from '../../fs/names.js';
import type { ClosableFS } from '../../fs/types.js';
import { type ArchiveOptions, archiveIndex } from '../archive/archive-index.js';
import { type NameDecoder, nameDecoder } from '../archive/code-pages.js';
import { type ArchiveInput, contentAt, damaged, type Source } from '../archive/source.js';
import type { Content, TreeNode } from '../archive/tree.js';
import { readInput } from '../decompress/compressed.js';
import { BLOCK, type Header, padding, parseHeader, parsePax, textOf } from './header.js';
import { fullSizeOf, readOldMap, type SparseMember, sparseContent } from './sparse.js';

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
const MAX_GLOBAL_RECORDS = 1000;
const MAX_EMPTY = 20 * BLOCK;
const BLANK = Buffer.alloc(BLOCK);

function refusing(error: Error): () => Content {
  return () => ({ readAt: () => Promise.reject(error) });
}

function sparseAt(source: Source, member: SparseMember): () => Content {
  return () => sparseContent(source, member);
}

/** Applies what the extension headers said about a member. */
function extended(header: Header, records: Map<string, string>, decode: NameDecoder): Header {
  const number = (key: string, otherwise: number): number =>
    /^-?\d+(?:\.\d*)?$/.test(records.get(key) ?? '') ? Number(records.get(key)) : otherwise;
  const readable = (name: string): string => (hasStrayBytes(name) && decode(encodeName(name))) || name;
  return {
    ...header,
    name: readable(records.get('GNU.sparse.name') || records.get('path') || header.name),
    link: readable(records.get('linkpath') || header.link),
    size: header.type in TYPES_WITHOUT_DATA ? 0 : Math.max(Math.trunc(number('size', header.size)), 0),
    seconds: number('mtime', header.seconds),
  };
}

type Index = ReturnType<typeof archiveIndex>;

/** The hard links whose targets had not come yet. */
type EarlyLinks = Map<TreeNode, Pick<Header, 'name' | 'link'>>;

function nodeOf(index: Index, header: Header, open: () => Content, early: EarlyLinks): TreeNode {
  const { name, link, type, size } = header;
  const directory = type === 'D' || (type === '0' && name.endsWith('/'));
  const mode = fromUnixMode((directory ? 0o040000 : (TYPES_WITHOUT_DATA[type] ?? 0)) | header.mode);
  const node = { mode, size, time: Math.floor(header.seconds * 1000) };
  if (type === '2') return { ...node, size: Buffer.byteLength(link), target: link };
  if (type !== '1') return { ...node, open };
  const original = index.get(link);
  if (original && !original.children) return original;
  const dangling = {
    ...node,
    open: refusing(damaged(`the member is a hard link to ${link}, which the archive lacks`)),
  };
  early.set(dangling, { name, link });
  return dangling;
}

/** Gives each its target, which may be another of them. */
function resolveLinks(index: Index, early: EarlyLinks): void {
  for (const first of early.keys()) {
    const chain: [TreeNode, string][] = [];
    let node: TreeNode | undefined = first;
    for (let step = early.get(first); node && step; step = node && early.get(node)) {
      chain.push([node, step.name]);
      early.delete(node);
      node = index.get(step.link);
    }
    if (!node || node.children) continue;
    for (const [link, name] of chain) {
      Object.assign(link, node);
      // Its size counts towards the limit.
      if (index.get(name) === link) index.add(name, link);
    }
  }
}

/** Indexes the members. Gives what is wrong if the archive does not end properly. */
async function scan(
  source: Source,
  index: Index,
  early: EarlyLinks,
  options: ArchiveOptions,
): Promise<string | undefined> {
  const decode = nameDecoder(options.encoding);
  /** The records for all further members, and those for the next. */
  const globals = new Map<string, string>();
  let own = new Map<string, string>();
  let where = 'at its start';
  for (let at = 0, headers = 0; ; headers++) {
    const turn = pause();
    if (turn) await turn;
    const block = await source.read(at, BLOCK);
    // Reading on past the end reaches the checksum of a compressed file.
    if (block.equals(BLANK)) return source.read(at + MAX_EXTENSION, 1).then(() => undefined);
    // Some writers leave the closing blocks out.
    if (block.length === 0 && own.size === 0 && (await source.size()) === at) return undefined;
    const plain = parseHeader(block);
    if (!plain) return `${block.length < BLOCK ? 'cut off' : 'damaged'} ${where}`;
    // A member has at most three extension headers, and they must not be a way round the limit.
    checkLimit(options, 'maxEntries', Math.floor(headers / 4));

    if ('xXgLKV'.includes(plain.type)) {
      if (plain.size > MAX_EXTENSION) return `damaged ${where}`;
      const data = await source.read(at + BLOCK, plain.size);
      if (data.length < plain.size) return `cut off ${where}`;
      if (plain.type === 'L' || plain.type === 'K') own.set(plain.type === 'L' ? 'path' : 'linkpath', textOf(data));
      else if (plain.type !== 'V' && !parsePax(data, plain.type === 'g' ? globals : own)) return `damaged ${where}`;
      if (globals.size > MAX_GLOBAL_RECORDS) return `damaged ${where}`;
      at += BLOCK + plain.size + padding(plain.size);
      continue;
    }

    const records = globals.size === 0 ? own : new Map([...globals, ...own]);
    const header = extended(plain, records, decode);
    const { size, type } = header;
    const oldHeader = type === 'S' ? at : undefined;
    const start = type === 'S' ? (await readOldMap(source, at)).dataStart : at + BLOCK;
    const fullSize = fullSizeOf(block, type, records);
    const open =
      fullSize === undefined
        ? contentAt(source, start, size)
        : sparseAt(source, { start, size, fullSize, records, oldHeader });
    index.add(header.name, nodeOf(index, fullSize === undefined ? header : { ...header, size: fullSize }, open, early));
    own = new Map();
    where = `after member ${header.name}`;
    if (size > 0 && (await source.read(start + size - 1, 1)).length === 0) return `cut off in member ${header.name}`;
    at = start + size + padding(size);
  }
}

/** Indexes a plain tar. Gives `undefined` if `source` is none. One without members counts only where it is `expected`. */
export async function readTar(
  source: Source,
  options: ArchiveOptions,
  expected: boolean,
): Promise<ClosableFS | undefined> {
  const first = await source.read(0, MAX_EMPTY + 1);
  // An empty tar is nothing but zeros, as many other files are at their start.
  const empty = expected && first.length >= 2 * BLOCK && first.length <= MAX_EMPTY && first.every((byte) => byte === 0);
  if (!empty && !parseHeader(first)) {
    if (first.toString('latin1', 257, 262) !== 'ustar') return undefined;
    throw damaged(`the tar is ${first.length < BLOCK ? 'cut off' : 'damaged'} at its start`);
  }
  const index = archiveIndex(source, options);
  const early: EarlyLinks = new Map();
  const fault = await scan(source, index, early, options);
  resolveLinks(index, early);
  return index.finish(fault ? new PathError('open', source.name, damaged(`the tar is ${fault}`)) : undefined);
}

/**
 * Opens a ustar, pax or GNU tar from a path or from bytes. One in gzip, xz, zstd or bzip2 is decompressed once, into a
 * temporary file. Of an archive that is cut off, the rest can be read and `damage` is set. Close it when done.
 */
export function tarFS(input: ArchiveInput, options: ArchiveOptions = {}): Promise<ClosableFS> {
  return readInput(input, (source) => readTar(source, options, true), 'not a tar file');
}
