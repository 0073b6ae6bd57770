import { invalidPath } from './errors.js';
import { compilePattern } from './match.js';
import { notRelative, route } from './relative.js';
import type { PathRules } from './rules.js';
import * as slash from './slash.js';
import { validPath } from './valid.js';

/** The forms of a volume, in a path whose separators are all slashes. The first that fits wins. */
const VOLUME = new RegExp(
  `^(?:${[
    '[\\0-\\x7f]:', //                           C:
    '//\\./UNC(?:/[^/]*(?:/[^/]*)?|$)', //       \\.\UNC\host\share
    '(?://[.?]|/\\?\\?)(?:/[^/]*|$)', //         \\.\pipe  \\?\C:  \??\C:
    '//[^/]*(?:/[^/]*)?', //                     \\host\share
  ].join('|')})`,
  'i',
);
const RESERVED = /^(?:CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[1-9¹²³]) *(?:[.:]|$)/i;

const toSlash = (path: string): string => path.replaceAll('\\', '/');
const fromSlash = (path: string): string => path.replaceAll('/', '\\');
const isSeparator = (char: string | undefined): boolean => char === '\\' || char === '/';
const volumeLength = (path: string): number => VOLUME.exec(toSlash(path))?.[0].length ?? 0;
const volumeName = (path: string): string => fromSlash(path.slice(0, volumeLength(path)));
const hasReservedElement = (path: string): boolean => path.split(/[\\/]/).some((element) => RESERVED.test(element));

function sameText(a: string, b: string): boolean {
  return a === b || (a.length === b.length && a.toUpperCase().toLowerCase() === b.toUpperCase().toLowerCase());
}

function clean(path: string): string {
  const volume = volumeName(path);
  const rest = path.slice(volume.length);
  if (rest === '') return volume.startsWith('\\\\') ? volume : `${path}.`;
  const cleaned = fromSlash(slash.clean(toSlash(rest)));
  if (volume !== '' || path.startsWith(cleaned)) return volume + cleaned;
  // Rewriting must not create a volume: `a\..\c:` names a file here, and `\a\..\??\x` is no device.
  if (/^[^\\]*:/.test(cleaned)) return `.\\${cleaned}`;
  return cleaned.startsWith('\\??') ? `\\.${cleaned}` : cleaned;
}

function join(...elements: string[]): string {
  let joined = '';
  for (const element of elements) {
    if (joined === '' || joined.endsWith(':')) joined += element;
    else if (!isSeparator(joined.at(-1))) joined += `\\${element}`;
    else {
      // Neither a share nor a device may arise from pieces that were none.
      const rest = element.replace(/^[\\/]+/, '');
      joined += joined.length === 1 && /^\?\?(?:[\\/]|$)/.test(rest) ? `.\\${rest}` : rest;
    }
  }
  return joined && clean(joined);
}

function split(path: string): [dir: string, file: string] {
  const cut = Math.max(toSlash(path).lastIndexOf('/') + 1, volumeLength(path));
  return [path.slice(0, cut), path.slice(cut)];
}

function splitList(list: string): string[] {
  if (list === '') return [];
  const paths = [''];
  let quoted = false;
  for (const char of list) {
    if (char === '"') quoted = !quoted;
    else if (char === ';' && !quoted) paths.push('');
    else paths[paths.length - 1] += char;
  }
  return paths;
}

function rel(base: string, target: string): string {
  const [baseVolume, targetVolume] = [volumeName(base), volumeName(target)];
  const [cleanBase, cleanTarget] = [clean(base), clean(target)];
  if (sameText(cleanBase, cleanTarget)) return '.';
  const from = cleanBase.slice(baseVolume.length) || (baseVolume.length > 2 ? '\\' : '');
  const to = cleanTarget.slice(targetVolume.length);
  const way = sameText(baseVolume, targetVolume) ? route(from, to, '\\', sameText) : undefined;
  if (way === undefined) throw notRelative(base, target);
  return way;
}

/** The path rules of Windows, on any host. */
export const windows: PathRules = {
  Separator: '\\',
  ListSeparator: ';',
  clean,
  fromSlash,
  join,
  rel,
  split,
  splitList,
  toSlash,
  volumeName,
  ext: (path) => slash.ext(toSlash(path)),
  hasPrefix: (path, prefix) => path.toLowerCase().startsWith(prefix.toLowerCase()),
  match: (pattern, name) => compilePattern(pattern, '\\')(name),

  base(path) {
    if (path === '') return '.';
    let end = path.length;
    while (isSeparator(path[end - 1])) end--;
    return split(path.slice(0, end))[1] || '\\';
  },

  dir(path) {
    const volume = volumeName(path);
    const parent = clean(split(path)[0].slice(volume.length));
    return parent === '.' && volume.length > 2 ? volume : volume + parent;
  },

  isAbs(path) {
    const length = volumeLength(path);
    return length > 0 && ((isSeparator(path[0]) && isSeparator(path[1])) || isSeparator(path[length]));
  },

  isLocal(path) {
    if (path === '' || isSeparator(path[0]) || path.includes(':') || hasReservedElement(path)) return false;
    return !/^\.\.(?:\\|$)/.test(clean(path));
  },

  localize(name) {
    if (!validPath(name) || /[:\\\0]/.test(name) || hasReservedElement(name)) {
      throw invalidPath(`localize ${name}: invalid path`);
    }
    return fromSlash(name);
  },
};
