import { isUtf8 } from 'node:buffer';
import { asBuffer, charsetOfMark } from '../fs/runtime/bytes.js';
import { textDecoder } from '../fs/runtime/text-decoder.js';
import { escapeControls } from './escape.js';

/** The one rule by which header bytes, held as Latin-1, become text: as UTF-8 if they are that, and else as they are. */
export function headerText(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : latin1;
}

/** Undoes the escapes of a URL. Both sides are Latin-1, so bytes that are not UTF-8 are not lost. */
export function percentDecoded(latin1: string): string {
  return latin1.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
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

/** The control characters that text does not usually hold. */
const CONTROLS = /[\0-\x06\x0e-\x1a\x1c-\x1f]/g;

/** The name that the Encoding Standard gives a charset, if `sample` reads as text in it. */
function textIn(sample: Uint8Array, charset: string, whole: boolean): string | undefined {
  try {
    // Making a decoder takes longer than reading a small body.
    const decoder = /^utf-?8$/i.test(charset) && isUtf8(sample) ? undefined : textDecoder(charset, { fatal: true });
    const text = decoder ? decoder.decode(sample, { stream: !whole }) : asBuffer(sample).toString();
    const controls = text.match(CONTROLS)?.length ?? 0;
    return controls * 20 <= text.length ? (decoder?.encoding ?? 'utf-8') : undefined;
  } catch {
    return undefined;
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
  for (const candidate of candidates) {
    const charset = candidate && textIn(sample, candidate, whole);
    if (charset) return charset;
  }
  return undefined;
}

/** A whole text, without its byte-order mark. `charset` is a name that `charsetOf` gives. */
export function decodeText(bytes: Buffer, charset = 'utf-8'): string {
  if (charset !== 'utf-8') return textDecoder(charset).decode(bytes);
  return bytes.toString('utf8', charsetOfMark(bytes) === 'utf-8' ? 3 : 0);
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
