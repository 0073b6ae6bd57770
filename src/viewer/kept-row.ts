import type { RequestRow } from '../inspect/requests/rows.js';

/** A longer target is cut, in the list and for its filter. */
const MAX_TARGET = 4096;
const MAX_WORDS = 1000;

/** A part of a string keeps the whole alive, here the head that it was cut from. A copy does not. */
const copyOf = (text: string): string => Buffer.from(text).toString();

const words = new Map<string, string>();

function shared(word: string): string {
  const known = words.get(word);
  if (known !== undefined) return known;
  const copy = copyOf(word);
  if (words.size < MAX_WORDS) words.set(copy, copy);
  return copy;
}

/** A row in half the memory, since all of an archive's are held. */
export class KeptRow implements RequestRow {
  readonly uid: number;
  readonly index: number;
  readonly protocol: string;
  /** Its time in milliseconds. */
  readonly began: number;
  readonly duration: number;
  readonly method: string;
  readonly target: string;
  readonly status: number | string | undefined;
  readonly failed: boolean;
  readonly requestSize: number;
  readonly responseSize: number;

  constructor(row: RequestRow) {
    this.uid = row.uid;
    this.index = row.index;
    this.protocol = row.protocol;
    this.began = row.time.getTime();
    this.duration = row.duration;
    this.method = shared(row.method);
    this.target = copyOf(row.target.slice(0, MAX_TARGET));
    this.status = typeof row.status === 'string' ? shared(row.status) : row.status;
    this.failed = row.failed;
    this.requestSize = row.requestSize;
    this.responseSize = row.responseSize;
  }

  get id(): string {
    return `${this.uid}.${this.index}`;
  }

  get time(): Date {
    return new Date(this.began);
  }
}
