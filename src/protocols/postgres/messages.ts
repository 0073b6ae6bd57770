/** The framing of PostgreSQL's protocol, version 3. Texts are Latin-1. */
import type { ByteQueue } from '../../content/byte-queue.js';
import type { Header } from '../../content/headers.js';
import { MAX_MESSAGE } from '../protocol.js';

const LENGTH_SIZE = 4;
/** The letters of the messages that each side may send. */
export const TYPES = { output: 'QPBDECSHFXpdcf', input: 'RSKZTDCEINAGHWVdcnstv123' };

/** Reads the fields of one message. It throws where the message is shorter than they are. */
export class Message {
  #at: number;

  /** The messages that open a connection have no type, which is then the empty text. */
  constructor(
    readonly type: string,
    private readonly bytes: Buffer,
    readonly offset: number,
  ) {
    this.#at = type.length + LENGTH_SIZE;
  }

  get size(): number {
    return this.bytes.length;
  }

  /** Gives where the next `length` bytes begin, and goes past them. */
  #skip(length: number): number {
    const start = this.#at;
    this.#at += length;
    if (length < 0 || this.#at > this.size)
      throw new Error(`a message of type ${this.type || 'start-up'} is too short`);
    return start;
  }

  int16(): number {
    return this.bytes.readUInt16BE(this.#skip(2));
  }

  int32(): number {
    return this.bytes.readInt32BE(this.#skip(4));
  }

  take(length = this.size - this.#at): Buffer {
    return this.bytes.subarray(this.#skip(length), this.#at);
  }

  letter(): string {
    return this.take(1).toString('latin1');
  }

  text(): string {
    const end = this.bytes.indexOf(0, this.#at);
    return this.bytes.toString('latin1', this.#skip(end < 0 ? -1 : end + 1 - this.#at), end);
  }

  /** A value behind its length. NULL has none. */
  value(): Buffer | undefined {
    const length = this.int32();
    return length === -1 ? undefined : this.take(length);
  }

  /** Items behind their count. */
  list<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.int16(); left > 0; left--) items.push(read());
    return items;
  }
}

/** The next message, if it is all there. The caller takes it from the queue once it has understood it. */
export function peekMessage({ bytes, offset }: ByteQueue, types: string | undefined): Message | undefined {
  const type = types === undefined ? '' : bytes.toString('latin1', 0, 1);
  if (types?.includes(type) === false) throw new Error('a message of no known type');
  if (bytes.length < type.length + LENGTH_SIZE) return undefined;
  const length = bytes.readUInt32BE(type.length);
  if (length < LENGTH_SIZE) throw new Error('a message is shorter than its length');
  if (length > MAX_MESSAGE) throw new Error(`a message of more than ${MAX_MESSAGE} bytes`);
  const size = type.length + length;
  return bytes.length < size ? undefined : new Message(type, bytes.subarray(0, size), offset);
}

const FIELD_NAMES: Record<string, string> = {
  D: 'detail',
  H: 'hint',
  P: 'position',
  W: 'where',
  s: 'schema',
  t: 'table',
  c: 'column',
  d: 'data type',
  n: 'constraint',
};

/** An error or a notice. */
export interface Report {
  code: string;
  /** Such as `ERROR 42P01: relation "x" does not exist`. */
  line: string;
  details: Header[];
}

export function readReport(message: Message): Report {
  const fields = new Map<string, string>();
  for (let letter = message.letter(); letter !== '\0'; letter = message.letter()) fields.set(letter, message.text());
  const code = (fields.get('C') ?? 'XX000').slice(0, 5);
  const details = [...fields].flatMap(([letter, text]): Header[] =>
    FIELD_NAMES[letter] ? [[FIELD_NAMES[letter], text]] : [],
  );
  return { code, line: `${fields.get('S') ?? 'ERROR'} ${code}: ${fields.get('M') ?? ''}`, details };
}
