import type { Header } from '../headers.js';

/** One or more lines for the screen, already escaped. A note is ours, and not part of the traffic. */
export interface Lines {
  text: string;
  note?: boolean;
}

/** What a body says of itself, and how much of it is wanted. */
export interface ViewContext {
  contentType: string | undefined;
  headers: Header[];
  full?: boolean;
  /** Gives JSON for a protobuf message in it, where the schema is known. It throws if the message does not fit. */
  bySchema?: ((message: Buffer) => string) | undefined;
}

/** Turns a decoded body into lines as it arrives. */
export interface View {
  add(bytes: Buffer): Lines[];
  /** Shows all that has gathered. What is added later gets a fresh allowance, unless the body has `ended`. */
  flush(ended?: boolean): Lines[];
}

/** One of the messages that a body is a stream of. */
export interface Item {
  /** What it carries. */
  data: Buffer;
  contentType?: string;
  /** What to show, if that is more than `data`. */
  shown?: Buffer;
  /** Set if it carries nothing, as a comment does. */
  isControl?: boolean;
  /** Set if `data` is not what was meant. */
  note?: string;
}

/** Cuts a decoded body into its messages. It never throws. */
export interface Splitter {
  push(bytes: Buffer): Iterable<Item>;
  /** Gives what there is of a message that the end of the body cut off. */
  end(): Iterable<Item>;
}

/** The most bytes of one message. A larger one ends the splitting. */
export const MAX_ITEM = 16 * 2 ** 20;
