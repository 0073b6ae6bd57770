import { invalidPath } from './errors.js';

/** The error for two paths between which no relative path leads. */
export function notRelative(base: string, target: string): Error {
  return invalidPath(`rel: cannot express ${target} relative to ${base}`);
}

function elementsOf(path: string, separator: string): string[] {
  return path === '.' || path === '' ? [] : path.split(separator);
}

/** The way between two clean paths without volumes, or `undefined` if there is none. */
export function route(
  from: string,
  to: string,
  separator: string,
  same: (a: string, b: string) => boolean,
): string | undefined {
  if ((from[0] === separator) !== (to[0] === separator)) return undefined;
  // Most of two paths is spelled alike, and need not be cut into elements.
  let alike = 0;
  while (alike < from.length && from.charCodeAt(alike) === to.charCodeAt(alike)) alike++;
  const start = alike === 0 ? 0 : from.lastIndexOf(separator, alike - 1) + 1;
  const up = elementsOf(from.slice(start), separator);
  const down = elementsOf(to.slice(start), separator);
  let shared = 0;
  while (shared < up.length && shared < down.length && same(up[shared] as string, down[shared] as string)) shared++;
  if (up[shared] === '..') return undefined;

  let way = '';
  for (let i = shared; i < up.length; i++) way += way === '' ? '..' : `${separator}..`;
  for (let i = shared; i < down.length; i++) {
    if (way === '') way = down[i] as string;
    else if (down[i] !== '.') way += separator + down[i];
  }
  return way || '.';
}
