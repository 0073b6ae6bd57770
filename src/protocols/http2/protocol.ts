import type { Direction } from '../../capture/format.js';
import type { DecoderEvent } from '../events.js';
import type { Protocol } from '../protocol.js';

const PREFACE = 'PRI * HTTP/2.0';

export const http2: Protocol = {
  title: 'HTTP/2',
  names: [],
  recognise(client, server) {
    const start = client.toString('latin1', 0, PREFACE.length);
    return start === PREFACE || (server.length === 0 && PREFACE.startsWith(start) && 'more');
  },
  create: ({ queues }) => ({
    isOver: true,
    *read(direction: Direction): Generator<DecoderEvent> {
      const { offset } = queues[direction];
      if (direction === 'output' && offset === 0)
        yield { type: 'remark', direction, text: 'HTTP/2, which is not decoded' };
      yield { type: 'raw', direction, offset, data: queues[direction].take() };
    },
  }),
};
