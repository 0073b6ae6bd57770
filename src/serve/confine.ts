/** Finds what a name stands for, without leaving the tree. */

import { gather } from '../fs/batch/gather.js';
import { ErrNotExist, ErrPermission, PathError } from '../fs/errors.js';
import { asyncPort } from '../fs/internal/port.js';
import { resolveLinks } from '../fs/internal/resolve.js';
import { runAsync } from '../fs/internal/steps.js';
import { isRegular, ModeSymlink } from '../fs/mode.js';
import { checkName } from '../fs/names.js';
import { stat } from '../fs/stat.js';
import type { FileInfo, FS } from '../fs/types.js';
import { isHidden } from './names.js';

/** A file or directory, under a name that passes no link. */
export interface Found {
  name: string;
  info: FileInfo;
}

const MAX_DEPTH = 256;

/** Gives `undefined` if there is a link on the way. */
async function describePlain(fsys: FS, name: string): Promise<FileInfo | undefined> {
  const elements = name.split('/');
  if (elements.length > MAX_DEPTH) throw new PathError('open', name, ErrNotExist);
  const steps = elements.map((_, i) => ({ op: 'lstat', name: elements.slice(0, i + 1).join('/') }) as const);
  const results = await gather(fsys, steps);
  for (const { info, error } of results) {
    if (!info) throw error;
    if (info.mode & ModeSymlink) return undefined;
  }
  return results.at(-1)?.info;
}

/**
 * Fails with `ErrPermission` at a link that leads outside, and at what is neither file nor directory. Without
 * `dotFiles` those do not exist, by whatever link they are reached.
 */
export async function confine(fsys: FS, asked: string, dotFiles: boolean): Promise<Found> {
  function refuseHidden(name: string): void {
    if (!dotFiles && isHidden(name)) throw new PathError('open', asked, ErrNotExist);
  }
  checkName('open', asked);
  refuseHidden(asked);
  const plain = await (asked === '.' ? stat(fsys, asked) : describePlain(fsys, asked));
  const name = plain ? asked : await runAsync(resolveLinks(asyncPort(fsys), 'open', asked, true));
  refuseHidden(name);
  const info = plain ?? (await stat(fsys, name));
  if (!info.isDir() && !isRegular(info.mode)) throw new PathError('open', asked, ErrPermission);
  return { name, info };
}
