/** Goes through a preamble with a live peer, whose addresses and login need not be those that were recorded. */
import type { Duplex } from 'node:stream';
import type { Direction } from '../capture/format.js';
import type { Message, Step } from '../protocols/preambles/steps.js';
import { Inbox } from './inbox.js';

/** Our side of it. `say` gives bytes that begin with our next message. */
interface Part {
  direction: Direction;
  say(step: Step, heard: Buffer): Buffer;
}

const EMPTY: Buffer = Buffer.alloc(0);

/** Throws if the peer leaves, stays silent for `timeout` milliseconds, or says what makes no sense. */
export async function passPreamble(stream: Duplex, first: Step, part: Part, timeout?: number): Promise<void> {
  const inbox = new Inbox(stream);
  let [unread, heard] = [EMPTY, EMPTY];
  try {
    for (let step: Step | undefined = first; step; ) {
      const isOurs: boolean = step.direction === part.direction;
      const bytes: Buffer = isOurs ? part.say(step, heard) : unread;
      const message: Message | undefined = step.read(bytes);
      if (!message) {
        const more = isOurs ? undefined : await inbox.next(timeout);
        if (!more) throw new Error('the handshake in front of HTTP came to no end');
        unread = Buffer.concat([unread, more]);
        continue;
      }
      if (isOurs) stream.write(bytes.subarray(0, message.size));
      else [heard, unread] = [bytes.subarray(0, message.size), bytes.subarray(message.size)];
      step = message.next;
    }
  } finally {
    inbox.release(unread.length > 0 ? unread : undefined);
  }
}

export const AS_SERVER: Part = { direction: 'input', say: (step, heard) => step.consent?.(heard) ?? EMPTY };

/** Says again what a client has said. One part serves all the preambles of a connection in turn. */
export function asClient(recorded: Buffer): Part {
  let rest = recorded;
  function say(step: Step): Buffer {
    const bytes = rest;
    rest = rest.subarray(step.read(bytes)?.size);
    return bytes;
  }
  return { direction: 'output', say };
}
