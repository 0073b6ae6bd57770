import type { Connection } from '../capture/connection.js';
import type { Direction } from '../capture/format.js';
import type { DecodeOptions } from '../content/codings.js';
import type { StreamMessage } from '../protocols/events.js';
import { eventBatches } from './events.js';
import type { Pair } from './pairing.js';

export interface TimedMessage {
  direction: Direction;
  time: Date;
  message: StreamMessage;
}

/** The messages of one exchange, both ways and in order. Those that serve only the protocol are left out. */
export async function* streamMessages(
  connection: Connection,
  pair: Pair,
  _options: DecodeOptions,
): AsyncGenerator<TimedMessage> {
  for await (const events of eventBatches(connection)) {
    for (const event of events) {
      if (event.type === 'message' && event.exchange === pair.index && !event.message.isControl) yield event;
    }
  }
}
