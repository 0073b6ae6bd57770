import { lookup } from 'mrmime';
import { textDecoder } from '../fs/runtime/text-decoder.js';
import { ext } from '../path/slash.js';

export const PLAIN_TEXT = 'text/plain; charset=utf-8';
export const SAMPLE_SIZE = 512;

/** Where the library has no type, or one that is rarely meant. */
const OWN_TYPES = new Map([
  ['.ico', 'image/vnd.microsoft.icon'],
  ['.ts', undefined],
  ['.mts', undefined],
]);

export function typeByName(name: string): string | undefined {
  const ending = ext(name).toLowerCase();
  const type = OWN_TYPES.has(ending) ? OWN_TYPES.get(ending) : lookup(ending);
  // The library's table is a plain object, which also knows the ending `constructor`.
  if (typeof type !== 'string') return undefined;
  return type.startsWith('text/') ? `${type}; charset=utf-8` : type;
}

/** Text or bytes. It is never a type that a browser would run. */
export function typeByContent(sample: Uint8Array): string {
  try {
    const text = textDecoder('utf-8', { fatal: true }).decode(sample.subarray(0, SAMPLE_SIZE), { stream: true });
    return /[\0-\x08\x0b\x0e-\x1a\x1c-\x1f]/.test(text) ? 'application/octet-stream' : PLAIN_TEXT;
  } catch {
    return 'application/octet-stream';
  }
}
