/** What only leads up to a stream: a few messages in a fixed order, after which any protocol may follow. */
import type { Direction } from '../../capture/format.js';

export interface Message {
  size: number;
  /** What it says, for a reader. */
  text?: string;
  /** How many of its last bytes are a password. */
  passwordSize?: number;
  next?: Step;
}

/** `read` gives nothing until the message is whole, and throws at bytes that make no sense. */
export interface Step {
  direction: Direction;
  read(bytes: Buffer): Message | undefined;
  /** What a server says here to let its client through, after it has `heard` that one's last message. */
  consent?(heard: Buffer): Buffer;
}

export interface Preamble {
  first: Step;
  /** The option that makes curl say it, and whether that takes the address of the server. */
  curl: { option: string; namesServer: boolean };
}
