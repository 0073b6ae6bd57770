import { isUtf8 } from 'node:buffer';
import { textDecoder } from '../fs/text-decoder.js';
import { escapeControls } from './escape.js';

/** The one rule by which header bytes, held as Latin-1, become text: as UTF-8 if they are that, and else as they are. */
export function headerText(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : latin1;
}

/** Up to `length` bytes as quoted text without control characters, read by the rule of `headerText`. */
export function quoteStart(bytes: Buffer, length: number): string {
  const start = bytes.subarray(0, length);
  const mayBeCut = start.length === length;
  let text: string;
  try {
    text = textDecoder('utf-8', { fatal: true }).decode(start, { stream: mayBeCut });
  } catch {
    text = start.toString('latin1');
  }
  return escapeControls(JSON.stringify(text));
}

/** The encoding that a byte-order mark at the start of `bytes` stands for. */
export function charsetOfMark(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 'utf-8' : undefined;
}

function looksLikeText(sample: Uint8Array, charset: string, whole: boolean): boolean {
  try {
    const text = textDecoder(charset, { fatal: true }).decode(sample, { stream: !whole });
    const controls = text.match(/[\0-\x06\x0e-\x1a\x1c-\x1f]/g)?.length ?? 0;
    return !text.includes('\0') && controls * 20 <= text.length;
  } catch {
    return false;
  }
}

/**
 * The encoding of bytes that begin with `sample`, or `undefined` if they are not text. A byte-order mark counts
 * first, then the `charset` in `contentType`, then whether they read as UTF-8. Unless the sample is the `whole`,
 * it may end in the middle of a character.
 */
export function charsetOf(sample: Uint8Array, contentType = '', whole = false): string | undefined {
  const named = /;\s*charset\s*=\s*"?([\w.:-]+)/i.exec(contentType)?.[1];
  const binaryType = /^(?:image|audio|video|font)\/|octet-stream|protobuf/i.test(contentType);
  const candidates = [
    binaryType ? undefined : charsetOfMark(sample),
    named,
    'utf-8',
    /^text\//i.test(contentType) ? 'windows-1252' : undefined,
  ];
  const charset = candidates.find((it) => it !== undefined && looksLikeText(sample, it, whole));
  return charset && textDecoder(charset).encoding;
}

/** One line for each 16 bytes, as `hexdump -C` lays them out. `offset` is that of the first byte. */
export function* hexLines(bytes: Buffer, offset = 0): Generator<string> {
  for (let at = 0; at < bytes.length; at += 16) {
    const row = bytes.subarray(at, at + 16);
    const pairs = row.toString('hex').replace(/../g, '$& ');
    const hex = `${pairs.slice(0, 24)} ${pairs.slice(24)}`.padEnd(50);
    yield `${(offset + at).toString(16).padStart(8, '0')}  ${hex}|${row.toString('latin1').replace(/[^ -~]/g, '.')}|`;
  }
}

/** Indents JSON without reading its values, so that numbers and repeated keys stay as they were sent. */
export function indentJson(text: string): string | undefined {
  if (!/^\s*[[{]/.test(text)) return undefined;
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  let depth = 0;
  const newline = (change: number): string => {
    depth += change;
    return `\n${'  '.repeat(Math.min(depth, 40))}`;
  };
  return text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[[\]{},:]|\s+/g, (token) => {
    if (token === '{' || token === '[') return token + newline(1);
    if (token === '}' || token === ']') return newline(-1) + token;
    if (token === ',') return token + newline(0);
    if (token === ':') return ': ';
    return token[0] === '"' ? token : token.replace(/\s+/, '');
  });
}
