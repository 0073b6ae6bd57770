import type { Direction } from '../../capture/format.js';
import type { DecoderEvent, StreamMessage } from '../events.js';
import type { Context, Decoder, Protocol } from '../protocol.js';
import { WebSocketDecoder, type WebSocketMessage } from './frames.js';

const CLOSE_CODE_SIZE = 2;

function streamMessage({ type, data, note }: WebSocketMessage): StreamMessage {
  const label = `WebSocket ${type}`;
  if (type === 'close' && data.length >= CLOSE_CODE_SIZE) {
    return { label: `${label} ${data.readUInt16BE(0)}`, data: data.subarray(CLOSE_CODE_SIZE), isControl: true, note };
  }
  const contentType = type === 'binary' ? 'application/octet-stream' : undefined;
  return { label, data, isControl: type !== 'text' && type !== 'binary', contentType, note };
}

function create({ queues, first: exchange }: Context): Decoder {
  const decoders = { output: new WebSocketDecoder(), input: new WebSocketDecoder() };
  function* eventsOf(
    direction: Direction,
    messages: Iterable<WebSocketMessage>,
    isCutOff = false,
  ): Generator<DecoderEvent> {
    for (const message of messages)
      yield { type: 'message', direction, exchange, message: { ...streamMessage(message), isCutOff } };
  }
  return {
    isOver: true,
    read: (direction) => eventsOf(direction, decoders[direction].push(queues[direction].take())),
    end: () => [...eventsOf('output', decoders.output.end(), true), ...eventsOf('input', decoders.input.end(), true)],
  };
}

export const webSocket: Protocol = {
  title: 'WebSocket',
  names: [],
  upgrade: { token: 'websocket', answers: false },
  create,
};
