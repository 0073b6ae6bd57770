import { momentOf, spanOf } from '../content/times.js';
import { InvalidArgumentError } from './commander.js';

const SIZE_UNITS = 'bkmgt';

/** Gives a parser of whole numbers from `least` up. */
export const whole =
  (least: number) =>
  (text: string): number => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Use a whole number from ${least} up`);
  };

/** A connection's number, or `last`. */
export function uid(text: string): string {
  if (/^(?:\d{1,15}|last)$/.test(text)) return text;
  throw new InvalidArgumentError("Use a connection's number, or last");
}

/** Likewise, or a request as `UID.INDEX`. */
export function id(text: string): string {
  if (/^(?:\d{1,15}|last)(?:\.\d{1,15})?$/.test(text)) return text;
  throw new InvalidArgumentError("Use a connection's number, a request's id such as 4.2, or last");
}

/** `1500`, `64k`, `1.5GiB`. The units are powers of 1024. */
export function size(text: string): number {
  const [, number, unit = 'b'] = /^(\d{1,15}(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text) ?? [];
  if (number === undefined) throw new InvalidArgumentError('Use a size such as 1500, 64k or 2G');
  return Math.round(Number(number) * 1024 ** SIZE_UNITS.indexOf(unit.toLowerCase()));
}

/** `500ms`, `30s`, `5m`, or a number of seconds. Gives milliseconds. */
export function duration(text: string): number {
  const span = spanOf(text) ?? spanOf(`${text}s`);
  if (!span || span >= 2 ** 31) throw new InvalidArgumentError('Use a time such as 500ms, 30s or 5m');
  return span;
}

export function moment(text: string): Date {
  const date = momentOf(text);
  if (date) return date;
  throw new InvalidArgumentError("Use an age such as 30m or 7d, or a date such as '2026-01-31 14:00'");
}

/** Lets an option be given several times. */
export const many =
  <T>(parse: (text: string) => T) =>
  (text: string, before: T[] = []): T[] => [...before, parse(text)];

export const texts = many(String);

/** `1.5 MiB`. */
export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 4);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${SIZE_UNITS[power]?.toUpperCase()}iB`;
}
