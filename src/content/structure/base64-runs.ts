/** The runs of base64 in a text that hold a text themselves. */
import { isUtf8 } from 'node:buffer';
import { base64, bytesInBase64, GZIP_START } from './escapings.js';
import { type Place, passage, type Slot } from './slot.js';

const LINE = { shortest: 60, longest: 76 };
const MIN_BASE64 = 16;
const CONTROL = /[\0-\x08\x0e-\x1f\x7f]/;

/** For each code below 128, its six bits in either alphabet of base64, or -1. */
const SEXTETS = Int8Array.from({ length: 128 }, (_, code) =>
  'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'.indexOf(
    String.fromCharCode(code).replace('-', '+').replace('_', '/'),
  ),
);
const sextetAt = (text: string, at: number): number => SEXTETS[text.charCodeAt(at)] ?? -1;

/** Where the next run begins that may be base64, or -1. It looks at each window from its end, and so skips most of any other text. */
function nextLongRun(text: string, from: number): number {
  for (let start = from; start + MIN_BASE64 <= text.length; ) {
    let at = start + MIN_BASE64 - 1;
    while (at >= start && sextetAt(text, at) >= 0) at--;
    if (at < start) return start;
    start = at + 1;
  }
  return -1;
}

/** A run may be broken into lines, as in mail. */
function endOfRun(text: string, start: number): number {
  for (let line = start; ; ) {
    let end = line;
    while (sextetAt(text, end) >= 0) end++;
    const next = end + (text[end] === '\r' ? 2 : 1);
    const isFullLine = end - line >= LINE.shortest && end - line <= LINE.longest && text[next - 1] === '\n';
    if (!isFullLine || sextetAt(text, next) < 0) return end + (text[end] !== '=' ? 0 : text[end + 1] === '=' ? 2 : 1);
    line = next;
  }
}

/** Turns down nearly every hash and id without decoding it: its first bytes are controls, or continue no character. */
function beginsAsText(run: string): boolean {
  let previous = 0;
  for (let bit = 0; bit < MIN_BASE64 * 6; bit += 8) {
    const at = Math.floor(bit / 6);
    const byte = (((sextetAt(run, at) << 6) | sextetAt(run, at + 1)) >> (4 - (bit % 6))) & 0xff;
    const continues = byte >> 6 === 0b10;
    if (byte < 9 || byte > 0xf4 || (continues ? previous < 0x80 : previous >= 0xc0)) return false;
    previous = byte;
  }
  return true;
}

function isTextInBase64(run: string): boolean {
  if (run.length < MIN_BASE64 || !(beginsAsText(run) || run.startsWith(GZIP_START))) return false;
  const bytes = bytesInBase64(run);
  return isUtf8(bytes) && !CONTROL.test(bytes.toString('latin1'));
}

/** In a path, a slash is no part of a run. */
export function readBase64(text: string, parent: Place, slots: Slot[]): void {
  function add(run: string, start: number): boolean {
    return isTextInBase64(run) && slots.push(passage(start, start + run.length, parent, { escaping: base64 })) > 0;
  }
  for (let start = nextLongRun(text, 0); start >= 0; ) {
    const run = text.slice(start, endOfRun(text, start));
    const parts = add(run, start) || !/[/\n]/.test(run) ? [] : run.matchAll(/[^/\r\n]{16,}/g);
    for (const part of parts) add(part[0], start + part.index);
    start = nextLongRun(text, start + run.length);
  }
}

export function holdsBase64(text: string): boolean {
  const slots: Slot[] = [];
  if (text.length >= MIN_BASE64) readBase64(text, { name: '' }, slots);
  return slots.length > 0;
}
