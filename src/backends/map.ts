import { ErrNotDir, PathError } from '../fs/errors.js';
import { BOTH_KINDS } from '../fs/internal/define.js';
import { type FileMode, isDir, ModeDir, ModeSymlink } from '../fs/mode.js';
import { checkName, decodeName, encodeName } from '../fs/names.js';
import { bytesOf } from '../fs/runtime/bytes.js';
import { isBytes } from '../fs/runtime/realms.js';
import type { ReadableFS, SyncReadableFS } from '../fs/types.js';
import { impliedDir, place, type TreeNode, treeFS } from './archive/tree.js';

/** One file, directory or link of a `mapFS`. */
export interface MapFile {
  /** The contents, or a link's target. */
  data?: string | Uint8Array;
  /** How a `data` that is a string gives its bytes. The default is `'utf8'`. */
  encoding?: 'utf8' | 'base64';
  /** The default is a regular file with 0o644. Add `ModeDir` or `ModeSymlink` for the others. */
  mode?: FileMode;
  /** The default is the start of 1970. */
  modTime?: Date;
  sys?: unknown;
}

/** Paths, each with its contents or its description. */
export type MapFiles = Readonly<Record<string, string | Uint8Array | MapFile>>;

function nodeOf(name: string, file: string | Uint8Array | MapFile): TreeNode {
  const described = typeof file === 'string' || isBytes(file) ? { data: file } : file;
  if (typeof described !== 'object' || described === null) {
    throw new TypeError(`mapFS: ${name} must be a string, bytes or { data, mode, modTime }`);
  }
  const { data = '', encoding = 'utf8', mode = 0o644, modTime, sys }: MapFile = described;
  if (encoding !== 'utf8' && encoding !== 'base64')
    throw new TypeError(`mapFS: the encoding of ${name} must be utf8 or base64`);
  const isLink = (mode & ModeSymlink) !== 0;
  const bytes = isLink && typeof data === 'string' && encoding === 'utf8' ? encodeName(data) : bytesOf(data, encoding);
  const node = { mode: mode >>> 0, size: isDir(mode) ? 0 : bytes.length, time: modTime?.getTime() ?? 0, sys };
  if (isLink) return { ...node, target: decodeName(bytes) };
  function readAt(buffer: Uint8Array, offset: number): number {
    const part = bytes.subarray(offset, offset + buffer.length);
    buffer.set(part);
    return part.length;
  }
  return { ...node, open: () => ({ readAt }) };
}

/**
 * A read-only file system made from a copy of `files`. Parent directories are implied, and the key `.` describes
 * the root.
 */
export function mapFS(files: MapFiles = {}): ReadableFS & SyncReadableFS {
  const root = impliedDir();
  for (const [name, file] of Object.entries(files)) {
    checkName('mapFS', name);
    const node = nodeOf(name, file);
    if (name === '.' && !isDir(node.mode) && node.size === 0) node.mode += ModeDir;
    const { clash } = place(root, name === '.' ? [] : name.split('/'), node);
    if (clash !== undefined) throw new PathError('mapFS', clash, ErrNotDir);
  }
  return treeFS(root, BOTH_KINDS);
}
