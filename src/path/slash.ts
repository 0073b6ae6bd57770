const UNCLEAN = /\/\/|\/\.\.?(?:\/|$)|^\.\.?\/|[^/]\/$/;

/** Returns the shortest path that means the same: no `.`, no doubled or final slash, and `..` only in front. */
export function clean(path: string): string {
  if (!UNCLEAN.test(path)) return path || '.';
  const rooted = path[0] === '/';
  let out = '';
  let removable = 0;
  for (let start = 0, end = 0; start < path.length; start = end + 1) {
    end = path.indexOf('/', start);
    if (end < 0) end = path.length;
    const element = path.slice(start, end);
    if (element === '' || element === '.') continue;
    if (element !== '..') removable++;
    else if (removable > 0) {
      removable--;
      out = out.slice(0, Math.max(out.lastIndexOf('/'), 0));
      continue;
    } else if (rooted) continue;
    out = out === '' ? element : `${out}/${element}`;
  }
  return rooted ? `/${out}` : out || '.';
}

/** Joins the elements that are not empty, and cleans the result. With none, it is `''`. */
export function join(...elements: string[]): string {
  let joined = '';
  for (const element of elements) {
    if (element !== '') joined = joined === '' ? element : `${joined}/${element}`;
  }
  return joined && clean(joined);
}

/** Cuts `path` just after its last slash. The two halves add up to `path`. */
export function split(path: string): [dir: string, file: string] {
  const cut = path.lastIndexOf('/') + 1;
  return [path.slice(0, cut), path.slice(cut)];
}

/** Returns the last element, final slashes aside. `''` gives `.`, and slashes alone give `/`. */
export function base(path: string): string {
  if (path === '') return '.';
  let end = path.length;
  while (path[end - 1] === '/') end--;
  return end === 0 ? '/' : path.slice(path.lastIndexOf('/', end - 1) + 1, end);
}

/** Returns what comes before the last slash, cleaned. */
export function dir(path: string): string {
  return clean(split(path)[0]);
}

/** Returns the last element from its last dot on, or `''`. The extension of `.profile` is `.profile`. */
export function ext(path: string): string {
  const dot = path.lastIndexOf('.');
  return dot > path.lastIndexOf('/') ? path.slice(dot) : '';
}

/** Tells whether `path` begins with a slash. */
export function isAbs(path: string): boolean {
  return path[0] === '/';
}
