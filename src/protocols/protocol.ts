import type { Direction, Side } from '../capture/format.js';
import type { ByteQueue } from '../content/byte-queue.js';
import type { DecoderEvent } from './events.js';
import type { Preamble } from './preambles/steps.js';

/** The unread bytes of both directions. */
export type Queues = Record<Direction, ByteQueue>;

/** What a decoder is started with. */
export interface Context {
  queues: Queues;
  /** The number of its first exchange. After an upgrade, that of the exchange which asked for it. */
  first: number;
  upgraded: boolean;
  /** Set if it was chosen by `resumes`: earlier bytes of the protocol have passed unseen. */
  resumed: boolean;
  connection: { server: string; tls?: boolean };
  /** The protocols that it may hand over to. */
  protocols: readonly Protocol[];
  /** The time of the bytes in hand. It is that of each event which is given no other. */
  now(): Date;
}

/** The last thing that a decoder says if its protocol ends before the connection does. */
export interface Handover {
  type: 'handover';
  /** Without it, what follows is recognised anew. */
  to?: Protocol;
  first: number;
  /** How to get readable traffic, if what follows is TLS. */
  advice?: string;
}

/** Reads one protocol on one connection. It does no I/O. */
export interface Decoder {
  /**
   * Takes from the queue of `direction` what it can understand so far. It may throw at bytes that make no sense: those
   * that it has left in the queues, and all that follow, then come out as `raw`.
   */
  read(direction: Direction): Iterable<DecoderEvent | Handover>;
  /** Passes over missing bytes, if it knows that they all lie within one body. Otherwise it gives `undefined`. */
  skip?(direction: Direction, size: number): Iterable<DecoderEvent> | undefined;
  /** Live traffic pauses. */
  pause?(): Iterable<DecoderEvent>;
  /** No more bytes come. `clean` tells whether the server's side was seen to end. */
  end?(clean: boolean): Iterable<DecoderEvent>;
  /** Set once no exchange can begin or go on. */
  readonly isOver?: boolean;
}

/** Takes the next whole message of a direction from its queue, and gives it without passwords. It throws as a decoder does. */
export type Redactor = (direction: Direction) => Buffer | undefined;

/** Masks values where they lie, so that no length changes. A mock lets any bytes stand for such a mask. */
export interface Concealer {
  /** Masks all of `value` if `name` speaks of a secret, and otherwise the secrets in its text. */
  inPlace(value: Buffer, name: string): unknown;
  /** Tells whether a name can mean nothing but a secret. */
  isSurelySecret(name: string): boolean;
}

/** A line of the table of protocols. */
export interface Protocol {
  /** What to call it in a note. */
  title: string;
  /** The values that its exchanges have as their `protocol`. */
  names: readonly string[];
  /** Set if it only leads up to a stream, which another protocol then has. */
  preamble?: Preamble;
  /** Judges the first bytes of both sides. It is not given `'more'` time if `hurry` is set and the bytes could be plain text. */
  recognise?(client: Buffer, server: Buffer, hurry: boolean): boolean | 'more';
  /** Likewise for a turn of the client in mid-connection, if `recognise` would not know that. */
  resumes?(client: Buffer, server: Buffer): boolean | 'more';
  /** For a protocol whose messages can be masked one by one. Those of HTTP are masked by their exchanges. */
  redactor?(queues: Queues, concealer?: Concealer): Redactor;
  /** Its token in an `Upgrade` header, and whether it is the one to answer the request that carried that. */
  upgrade?: { token: string; answers: boolean };
  create(context: Context): Decoder;
}

export const opposite = (direction: Direction): Direction => (direction === 'output' ? 'input' : 'output');
export const sideOf = (direction: Direction): Side => (direction === 'output' ? 'client' : 'server');

export const gapNote = (size: number): string =>
  `${size} ${size === 1 ? 'byte is' : 'bytes are'} missing from the capture here`;

/** The most bytes in a message that must be held as a whole. */
export const MAX_MESSAGE = 64 * 2 ** 20;
/** What stands in place of a secret. */
export const MASK = 'REDACTED';
