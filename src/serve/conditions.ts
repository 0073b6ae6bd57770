/** The conditional headers and Range, in the order of RFC 9110, section 13.2.2. */
import type { IncomingHttpHeaders } from 'node:http';

/** What tells one version of a file from another. */
export interface Validators {
  etag: string | undefined;
  /** In whole seconds, as HTTP has them. */
  seconds: number | undefined;
}

/** `end` is the offset just after the last byte. */
export interface Span {
  start: number;
  end: number;
}

function namesTag(list: string, etag: string | undefined, isWeakEnough: boolean): boolean {
  const tags: string[] = list.match(/(?:W\/)?"[^"]*"/g) ?? [];
  return list.trim() === '*' || tags.some((tag) => (isWeakEnough ? tag.replace('W/', '') : tag) === etag);
}

/** `Date.parse` alone would take nearly anything, and a date without a zone for local time. */
function secondsOf(date: string | undefined): number {
  if (date === undefined || !/^[A-Z][a-z]+,? .*\d\d:\d\d:\d\d (?:GMT|\d{4})$/.test(date)) return Number.NaN;
  return Date.parse(date.endsWith('GMT') ? date : `${date} GMT`) / 1000;
}

/** The status that the conditions call for, unless the file is to be sent. */
export function unmetCondition(headers: IncomingHttpHeaders, validators: Validators): 304 | 412 | undefined {
  const { etag, seconds = Number.NaN } = validators;
  const { 'if-match': match, 'if-none-match': noneMatch } = headers;
  const isOther = match ? !namesTag(match, etag, false) : seconds > secondsOf(headers['if-unmodified-since']);
  if (isOther) return 412;
  const isKnown = noneMatch ? namesTag(noneMatch, etag, true) : seconds <= secondsOf(headers['if-modified-since']);
  return isKnown ? 304 : undefined;
}

function holdsForRange(condition: string, { etag, seconds }: Validators): boolean {
  return condition.includes('"') ? condition.trim() === etag : secondsOf(condition) === seconds;
}

/** Gives `undefined` for a range that is malformed, and an empty span for one that lies behind the end. */
function spanOf(range: string, size: number): Span | undefined {
  const [, first, last] = /^(\d*)\s*-\s*(\d*)$/.exec(range) ?? [];
  if (!first && !last) return undefined;
  if (!first) return { start: Math.max(size - Number(last), 0), end: size };
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Math.min(Number(first), size), end: last ? Math.min(Number(last) + 1, size) : size };
}

/** The part of a file that is asked for. Several parts are answered with the whole. */
export function wantedSpan(
  headers: IncomingHttpHeaders,
  validators: Validators,
  size: number,
): Span | 'whole' | 'unsatisfiable' {
  const { range, 'if-range': condition } = headers;
  if (!range?.startsWith('bytes=') || size === 0) return 'whole';
  if (condition && !holdsForRange(String(condition), validators)) return 'whole';
  const ranges = range.slice('bytes='.length).match(/[^,\s](?:[^,]*[^,\s])?/g) ?? [];
  const spans = ranges.map((text) => spanOf(text, size));
  if (spans.includes(undefined)) return 'unsatisfiable';
  const [only, other] = spans.filter((span) => span && span.start < span.end);
  if (other || spans.length === 0) return 'whole';
  return only ?? 'unsatisfiable';
}
