/** A command as people type it. Its words are Latin-1. */
import { isUtf8 } from 'node:buffer';
import { MASK } from '../protocol.js';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\x07' };
const SPELLINGS: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };
const WORD = /"((?:[^"\\]|\\.)*)"|'((?:\\'|[^'])*)'|[^ \t\r\n]+/g;
const MAX_TARGET = 4096;

function unescaped(text: string): string {
  return text.replace(/\\(?:x([\da-fA-F]{2})|(.))/g, (_, hex, char) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[char] ?? char),
  );
}

/** The words of an inline command. */
export function wordsOf(line: string): string[] {
  return Array.from(line.matchAll(WORD), ([word, double, single]) =>
    double === undefined ? (single?.replaceAll("\\'", "'") ?? word) : unescaped(double),
  );
}

/** A word as redis-cli would take it. */
export function spelled(word: string): string {
  const isText = !/[\x80-\xff]/.test(word) || isUtf8(Buffer.from(word, 'latin1'));
  if (isText && word !== '' && !/[\0- \x7f]|^["']/.test(word)) return word;
  const spell = (char: string): string => SPELLINGS[char] ?? `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
  // Within single quotes, JSON stays readable.
  if (isText && word.includes('"') && !/[\0-\x1f\x7f'\\]/.test(word)) return `'${word}'`;
  return `"${word.replace(isText ? /[\0-\x1f\x7f"\\]/g : /[\0-\x1f\x7f-\xff"\\]/g, spell)}"`;
}

/** Tells whether the argument at `at` is a password. */
export function isPassword(name: string, args: string[], at: number): boolean {
  const before = (distance: number): string => args[at - distance]?.toUpperCase() ?? '';
  switch (name) {
    case 'AUTH':
      return at > 0 || args.length === 1;
    case 'HELLO':
      return before(2) === 'AUTH';
    case 'MIGRATE':
      return before(1) === 'AUTH' || before(2) === 'AUTH2';
    case 'CONFIG':
    case 'SENTINEL':
      return /PASS$|AUTH$/.test(before(1));
    case 'ACL':
      return /^[<>#!]/.test(args[at] as string);
    default:
      return false;
  }
}

/** The start of the arguments, without passwords. */
export function targetOf(name: string, args: string[]): string {
  let target = '';
  for (const [at, word] of args.entries()) {
    const shown = isPassword(name, args, at) ? MASK : spelled(word.slice(0, MAX_TARGET + 1));
    target += at === 0 ? shown : ` ${shown}`;
    if (target.length > MAX_TARGET) return `${target.slice(0, MAX_TARGET)}...`;
  }
  return target;
}
