import { clean } from '../path/slash.js';
import { validPath } from '../path/valid.js';
import { ErrInvalid, explained } from './errors.js';
import { bytesOf, textOf } from './runtime/bytes.js';
import { isBytes } from './runtime/realms.js';

const STRAY_BYTE = /([\udc80-\udcff])/u;
const SURROGATE = /[\ud800-\udfff]/;
/** A well-formed UTF-8 sequence of two to four bytes, or else one stray byte, in Latin-1 text. */
const HIGH_BYTES =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2}|[\x80-\xff]/g;

/** Tells whether `name` stands for bytes that are not UTF-8. */
export function hasStrayBytes(name: string): boolean {
  return SURROGATE.test(name) && STRAY_BYTE.test(name);
}

/** Turns the bytes of a name into a string without loss: a byte that is not UTF-8 becomes U+DC80 to U+DCFF. */
export function decodeName(bytes: Uint8Array): string {
  const text = textOf(bytes);
  if (!text.includes('\ufffd')) return text;
  return textOf(bytes, 'latin1').replace(HIGH_BYTES, (found) =>
    found.length === 1 ? String.fromCharCode(0xdc00 + found.charCodeAt(0)) : textOf(bytesOf(found, 'latin1')),
  );
}

/** The reverse of `decodeName`: gives the bytes that the name has on disk. */
export function encodeName(name: string): Buffer {
  if (!hasStrayBytes(name)) return bytesOf(name);
  const parts = name.split(STRAY_BYTE);
  const spelled = parts.map((part, i) =>
    i % 2 ? String.fromCharCode(part.charCodeAt(0) - 0xdc00) : textOf(bytesOf(part), 'latin1'),
  );
  return bytesOf(spelled.join(''), 'latin1');
}

function compareBytes(a: string, b: string): number {
  const x = textOf(encodeName(a), 'latin1');
  const y = textOf(encodeName(b), 'latin1');
  return x < y ? -1 : Number(x > y);
}

/** Orders names by their UTF-8 bytes, as every listing is. Pass it to `sort`. */
export function compareNames(a: string, b: string): number {
  const shorter = Math.min(a.length, b.length);
  for (let i = 0; i < shorter; i++) {
    const x = a.charCodeAt(i);
    const y = b.charCodeAt(i);
    if (x === y) continue;
    return x < 0xd800 && y < 0xd800 ? x - y : compareBytes(a, b);
  }
  return a.length - b.length;
}

/** Returns `items` in the order of their names: the array itself if it is in order already. */
export function inNameOrder<T extends { readonly name: string }>(items: T[]): T[] {
  for (let i = 1; i < items.length; i++) {
    if (compareNames((items[i - 1] as T).name, (items[i] as T).name) > 0) {
      return items.toSorted((a, b) => compareNames(a.name, b.name));
    }
  }
  return items;
}

/** The path of `name` inside `dir`, where either may be `.`. */
export function childPath(dir: string, name: string): string {
  if (dir === '.') return name;
  return name === '.' ? dir : `${dir}/${name}`;
}

/** The rule of `validPath` that `name` breaks. */
function brokenRule(name: string): string {
  const elements = name.split('/');
  if (name === '') return 'a name cannot be empty';
  if (name.startsWith('/')) return 'a name is relative to the root of its file system, so it cannot start with "/"';
  if (elements.includes('..')) return 'a name cannot have ".." as an element';
  if (elements.includes('.')) return 'a name cannot have "." as an element';
  if (name.endsWith('/')) return 'a name cannot end with "/"';
  if (elements.includes('')) return 'a name cannot hold "//"';
  return 'a name cannot hold half of a surrogate pair';
}

/** What to write instead of the invalid `name`. */
function adviceFor(name: string): string {
  const tidy = clean(name.replace(/^\/+/, ''));
  if (validPath(tidy)) return tidy === '.' ? 'Use "." for the root' : `Use ${JSON.stringify(tidy)}`;
  if (tidy.split('/')[0] === '..') return 'To reach what lies above the root, open a file system further up';
  return 'Use whole characters, or decodeName for bytes';
}

function whyInvalid(name: unknown): string {
  if (typeof name === 'string') return `${brokenRule(name)}. ${adviceFor(name)}`;
  if (isBytes(name)) return 'a name must be a string, not bytes. Convert them with decodeName';
  return `a name must be a string, not ${name === null ? 'null' : typeof name}. Use one such as "dir/file", or "." for the root`;
}

/** Refuses a name that no file system accepts, with `ErrInvalid` as the cause. */
export function checkName(op: string, name: string): void {
  if (!validPath(name)) throw explained(op, name, ErrInvalid, whyInvalid(name));
}
