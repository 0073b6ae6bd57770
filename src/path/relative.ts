import { invalidPath } from './errors.js';

/** The error for two paths between which no relative path leads. */
export function notRelative(base: string, target: string): Error {
  return invalidPath(`rel: cannot express ${target} relative to ${base}`);
}

function elementsOf(path: string, separator: string): string[] {
  if (path === '.' || path === '' || path === separator) return [];
  return path.split(separator).slice(path[0] === separator ? 1 : 0);
}

/** The way between two clean paths without volumes, or `undefined` if there is none. */
export function route(
  from: string,
  to: string,
  separator: string,
  same: (a: string, b: string) => boolean,
): string | undefined {
  if ((from[0] === separator) !== (to[0] === separator)) return undefined;
  const up = elementsOf(from, separator);
  const down = elementsOf(to, separator);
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
