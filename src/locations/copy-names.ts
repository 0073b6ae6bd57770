/** What the sources of a copy are called at its destination. */
import { basename, dirname } from 'node:path';
import { uidOf } from '../capture/format.js';
import { abs } from '../filepath/host.js';
import { codedError } from '../fs/errors.js';
import { base, ext } from '../path/slash.js';
import type { LocateOptions } from './open.js';
import { packerOf, schemeOf } from './table.js';

/** A source, by the path that leads to it. */
export interface CopySource {
  path: string;
  isDir: boolean;
}

function ownName({ path }: CopySource): string {
  const bare = path.replace(/\/+$/, '');
  const special = schemeOf(bare);
  return special?.root === bare ? special.scheme.nameOf(special.root) : base(abs(path));
}

/** What can be packed is unpacked. A .docx, a .jar or a .tar.xz is meant as a file, unless a slash follows it. */
export function enteringOf(path: string): LocateOptions['enter'] {
  if (packerOf(path) || schemeOf(path)?.root === path) return 'archives';
  return ext(path) === '' ? 'usual-archives' : 'never';
}

export function refuseNamesakes(sources: CopySource[]): void {
  const twice = sources.map(ownName).find((name, i, names) => names.indexOf(name) < i);
  if (twice !== undefined) throw codedError('EEXIST', `two sources are called ${twice}. Copy them to different places`);
}

/** A lone tree gives its contents. A connection keeps its name where it can, since that is what makes it one. */
export function nameInside(source: CopySource, alone: boolean, intoContainer: boolean): string {
  const name = ownName(source);
  return alone && source.isDir && !(intoContainer && uidOf(name) !== undefined) ? '.' : name;
}

/** The directory that `source` is copied into, and its name there. A lone file may be given a new name. */
export function placeOnDisk(source: CopySource, alone: boolean, dest: CopySource): { dir: string; to: string } {
  if (alone && !dest.isDir && !source.isDir) return { dir: dirname(dest.path), to: basename(dest.path) };
  return { dir: dest.path, to: nameInside(source, alone, dest.isDir) };
}
