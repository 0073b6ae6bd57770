/** A HAR's values are whatever its writer made of the format, so each is taken only if it has the right type. */
import type { Header } from '../../content/headers.js';

export type Fields = Record<string, unknown>;

export const objectOf = (value: unknown): Fields =>
  typeof value === 'object' && value !== null ? (value as Fields) : {};
export const listOf = (value: unknown): Fields[] => (Array.isArray(value) ? value.map(objectOf) : []);
export const textOf = (value: unknown): string =>
  typeof value === 'string' || typeof value === 'number' ? String(value) : '';

/** HAR has -1 for what is not known. */
export const amountOf = (value: unknown): number => Math.max(Number(textOf(value)) || 0, 0);

/** Text as the bytes of a head, in Latin-1. */
export const wireText = (text: string): string =>
  /[^\0-\x7f]/.test(text) ? Buffer.from(text).toString('latin1') : text;

/** The headers that HTTP/1 can carry. Browsers join the values of a repeated one with line feeds. */
export function headersOf(list: unknown): Header[] {
  const headers: Header[] = [];
  for (const fields of listOf(list)) {
    const name = textOf(fields.name).trim();
    if (name === '' || /[:\s\0]/.test(name)) continue;
    for (const value of textOf(fields.value).split(/\r?\n/))
      headers.push([wireText(name), wireText(value.replace(/[\r\0]/g, ' '))]);
  }
  return headers;
}
