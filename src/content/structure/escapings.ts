/** The ways in which one text is written inside another, and how a change of the inner one is carried out to the outer. */

import { gunzipSync, gzipSync } from 'node:zlib';

/** A span of a text, and what is to stand there. `name` tells why. */
export interface Edit {
  start: number;
  end: number;
  text: string;
  name: string;
}

export interface Escaping {
  decode(raw: string): string;
  /** Gives `edits` of the decoded text as edits of `raw`. They are in order, and apart. */
  lift(raw: string, edits: Edit[]): Edit[];
}

export function applyEdits(text: string, edits: Edit[]): string {
  let result = '';
  let copied = 0;
  for (const edit of edits) {
    result += text.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return result + text.slice(copied);
}

/** For each offset in the decoded text, and its end, the offset in `raw`. */
function offsetsOf(raw: string, pattern: RegExp, meaningOf: (found: string) => string): Uint32Array {
  const offsets = new Uint32Array(raw.length + 1);
  let count = 0;
  let at = 0;
  for (const { 0: found, index } of raw.matchAll(pattern)) {
    while (at < index) offsets[count++] = at++;
    const { length } = meaningOf(found);
    for (let i = 0; i < length; i++) offsets[count++] = length === found.length ? at + i : at;
    at += found.length;
  }
  while (at <= raw.length) offsets[count++] = at++;
  return offsets;
}

/** Only the edited spans change, so all else stays as it was spelled. */
function byEscapes(pattern: RegExp, meaningOf: (found: string) => string, spell = (char: string) => char): Escaping {
  const decode = (raw: string): string => raw.replace(pattern, meaningOf);
  function lift(raw: string, edits: Edit[]): Edit[] {
    const decoded = decode(raw);
    const offsets = offsetsOf(raw, pattern, meaningOf);
    const rawAt = (offset: number): number => offsets[offset] as number;
    /** A quote, say, is written as the text has written another. */
    function spelled(char: string, near: number): string {
      const like = decoded.lastIndexOf(char, near);
      return like < 0 ? spell(char) : raw.slice(rawAt(like), rawAt(like + 1));
    }
    return edits.map(({ start, end, text, name }) => ({
      start: rawAt(start),
      end: rawAt(end),
      text: text.replace(/[^\w.*-]/g, (char) => spelled(char, end - 1)),
      name,
    }));
  }
  return { decode, lift };
}

const LETTERS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };
const NAMED: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'", equals: '=', sol: '/' };
const BACKSLASH = /\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|["'\\/bfnrt])/g;
const ENTITY = /&(?:amp|lt|gt|quot|apos|equals|sol|#\d{1,7}|#[xX][\da-fA-F]{1,6});/g;
/** One byte, or the bytes of one character in UTF-8. */
const PERCENT = /%[c-fC-F][\da-fA-F](?:%[89abAB][\da-fA-F]){1,3}|%[\da-fA-F]{2}/g;

function fromBackslash(found: string): string {
  const letter = found.charAt(1);
  return found.length > 2 ? String.fromCharCode(Number.parseInt(found.slice(2), 16)) : (LETTERS[letter] ?? letter);
}

function fromEntity(found: string): string {
  const name = found.slice(1, -1);
  const code = Number(name.replace('#', '0').toLowerCase());
  return NAMED[name] ?? (code <= 0x10ffff ? String.fromCodePoint(code) : found);
}

function fromPercent(found: string): string {
  if (found === '+') return ' ';
  if (found.length === 3) return String.fromCharCode(Number.parseInt(found.slice(1), 16));
  const bytes = Buffer.from(found.replaceAll('%', ''), 'hex');
  const text = bytes.toString();
  return text.includes('\ufffd') ? bytes.toString('latin1') : text;
}

function fromAny(found: string): string {
  if (found[0] === '\\') return fromBackslash(found);
  return found[0] === '&' ? fromEntity(found) : fromPercent(found);
}

const ANY = new RegExp([BACKSLASH, ENTITY, PERCENT].map(({ source }) => source).join('|'), 'g');

export const backslashes = byEscapes(BACKSLASH, fromBackslash, (char) => JSON.stringify(char).slice(1, -1));
export const entities = byEscapes(ENTITY, fromEntity, (char) =>
  /[&<"']/.test(char) ? `&#${char.charCodeAt(0)};` : char,
);
export const formEscapes = byEscapes(new RegExp(`${PERCENT.source}|\\+`, 'g'), fromPercent, encodeURIComponent);
/** One layer of any of the three, for a text whose format is not known. */
export const anyEscapes = byEscapes(ANY, fromAny);
export const doubledQuotes = byEscapes(
  /""/g,
  () => '"',
  (char) => char.replace('"', '""'),
);
export const doubledApostrophes = byEscapes(/''/g, () => "'");
/** The `data` lines of one event are one text. */
export const eventLines = byEscapes(/(?:\r\n|\r|\n)data: ?/g, () => '\n');

export const hasEscapes = (text: string): boolean => /[\\&%]/.test(text) && text.search(ANY) >= 0;

/** `text` with all layers of escapes undone, up to `limit`. */
export function unescaped(text: string, limit = 16): string {
  return limit > 0 && hasEscapes(text) ? unescaped(anyEscapes.decode(text), limit - 1) : text;
}

/** How gzip begins, in base64. */
export const GZIP_START = 'H4sI';
const MAX_UNZIPPED = 16 * 2 ** 20;

/** What a run of base64 holds, also inside gzip. */
export function bytesInBase64(run: string): Buffer {
  const bytes = Buffer.from(run, 'base64');
  try {
    return run.startsWith(GZIP_START) ? gunzipSync(bytes, { maxOutputLength: MAX_UNZIPPED }) : bytes;
  } catch {
    return bytes;
  }
}

/**
 * No part of it stands for a part of the text, so it is written anew: in its alphabet, and with its line ends. But an edit
 * of all the text stands in its place as it is.
 */
export const base64: Escaping = {
  decode: (raw) => bytesInBase64(raw).toString(),
  lift(raw, edits) {
    const [first] = edits;
    const decoded = base64.decode(raw);
    if (first?.start === 0 && first.end === decoded.length) return [{ ...first, end: raw.length }];
    const isStandard = /[+/=]/.test(raw) || (raw.replace(/\s/g, '').length % 4 === 0 && !/[_-]|^eyJ/.test(raw));
    const edited = Buffer.from(applyEdits(decoded, edits));
    const flat = (raw.startsWith(GZIP_START) ? gzipSync(edited) : edited).toString(isStandard ? 'base64' : 'base64url');
    const { 0: lineEnd, index: width = 0 } = /\r?\n/.exec(raw) ?? {};
    const text = lineEnd ? flat.replace(new RegExp(`.{${width}}(?=.)`, 'g'), `$&${lineEnd}`) : flat;
    return edits.slice(0, 1).map(({ name }) => ({ start: 0, end: raw.length, text, name }));
  },
};
