import { invalidPath } from './errors.js';
import { match } from './match.js';
import { notRelative, route } from './relative.js';
import type { PathRules } from './rules.js';
import { base, clean, dir, ext, isAbs, join, split } from './slash.js';
import { validPath } from './valid.js';

const identical = (a: string, b: string): boolean => a === b;

/** The path rules of Linux, macOS and other Unix systems, on any host. */
export const posix: PathRules = {
  Separator: '/',
  ListSeparator: ':',
  base,
  clean,
  dir,
  ext,
  isAbs,
  join,
  match,
  split,
  fromSlash: (path) => path,
  toSlash: (path) => path,
  volumeName: () => '',
  hasPrefix: (path, prefix) => path.startsWith(prefix),
  isLocal: (path) => path !== '' && !isAbs(path) && !/^\.\.(?:\/|$)/.test(clean(path)),
  splitList: (list) => (list === '' ? [] : list.split(':')),

  localize(name) {
    if (!validPath(name) || name.includes('\0')) throw invalidPath(`localize ${name}: invalid path`);
    return name;
  },

  rel(from, to) {
    const way = route(clean(from), clean(to), '/', identical);
    if (way === undefined) throw notRelative(from, to);
    return way;
  },
};
