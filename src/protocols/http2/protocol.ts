/** HTTP/2, as in RFC 9113. */
import type { Direction } from '../../capture/format.js';
import type { Header } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import type { DecoderEvent, End } from '../events.js';
import { type Context, type Decoder, type Protocol, sideOf } from '../protocol.js';
import {
  ERROR,
  errorName,
  FRAME,
  FRAME_HEADER,
  type Frame,
  FrameReader,
  leadsToRequest,
  streamIdAt,
} from './frames.js';
import { requestStart, responseStart } from './heads.js';
import { HpackDecoder } from './hpack.js';

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
const MAX_STREAMS = 10_000;
/** The stream on which a request that asked for an upgrade is answered. */
const UPGRADE_STREAM = 1;
const CODE_SIZE = 4;

/** Each side of a stream is before its `head`, in its `body`, or has `ended`. */
interface Stream extends Record<Direction, 'head' | 'body' | 'ended'> {
  id: number;
  exchange: number;
}

const mayBePreface = (bytes: Buffer): boolean =>
  PREFACE.subarray(0, bytes.length).equals(bytes.subarray(0, PREFACE.length));

/** A server may send its SETTINGS before the client has said anything. */
function mayBeSettings(bytes: Buffer): boolean {
  return bytes
    .subarray(0, FRAME_HEADER)
    .every((byte, i) => i === 1 || i === 2 || byte === (i === 3 ? FRAME.settings : 0));
}

class Http2 implements Decoder {
  readonly #frames: Record<Direction, FrameReader>;
  readonly #headers: Record<Direction, HpackDecoder>;
  readonly #streams = new Map<number, Stream>();
  #nextExchange: number;
  #lastClientStream = 0;
  #hasPreface: boolean;

  constructor(private readonly context: Context) {
    const { queues, first, upgraded, resumed } = context;
    this.#frames = { output: new FrameReader(queues.output), input: new FrameReader(queues.input) };
    this.#headers = { output: new HpackDecoder(resumed), input: new HpackDecoder(resumed) };
    this.#hasPreface = resumed;
    this.#nextExchange = first;
    if (upgraded) this.#open(UPGRADE_STREAM).output = 'ended';
  }

  *read(direction: Direction): Generator<DecoderEvent> {
    const queue = this.context.queues[direction];
    if (direction === 'output' && !this.#hasPreface) {
      if (!mayBePreface(queue.bytes)) throw new Error("the client's preface is missing");
      if (queue.bytes.length < PREFACE.length) return;
      queue.take(PREFACE.length);
      this.#hasPreface = true;
      yield { type: 'remark', direction, text: 'HTTP/2' };
    }
    for (let frame = this.#frames[direction].peek(); frame; frame = this.#frames[direction].peek()) {
      const events = this.#eventsOf(direction, frame);
      queue.take(frame.size);
      yield* events;
    }
  }

  #eventsOf(direction: Direction, frame: Frame): DecoderEvent[] {
    switch (frame.type) {
      case FRAME.data:
        return this.#data(direction, frame);
      case FRAME.headers:
        return this.#head(direction, frame);
      case FRAME.pushPromise:
        return this.#push(direction, frame);
      case FRAME.reset:
        return this.#reset(direction, frame);
      case FRAME.goAway:
        return this.#goAway(direction, frame);
      default:
        return [];
    }
  }

  #open(id: number): Stream {
    if (this.#streams.size >= MAX_STREAMS) throw new Error(`more than ${MAX_STREAMS} open streams`);
    const stream: Stream = { id, exchange: this.#nextExchange++, output: 'body', input: 'head' };
    this.#streams.set(id, stream);
    if (id % 2 === 1) this.#lastClientStream = id;
    return stream;
  }

  #end(stream: Stream, direction: Direction, { offset, size }: Frame, trailers: Header[] = []): End {
    stream[direction] = 'ended';
    if (stream.output === 'ended' && stream.input === 'ended') this.#streams.delete(stream.id);
    return { type: 'end', direction, exchange: stream.exchange, offset: offset + size, trailers, complete: true };
  }

  /** Ends what is left of a stream. */
  #cutOff(stream: Stream, stop?: End['stop'], note?: string): End[] {
    const { id, exchange } = stream;
    const sides = (['output', 'input'] as const).filter((direction) => stream[direction] !== 'ended');
    this.#streams.delete(id);
    return sides.map((direction) => ({
      type: 'end',
      direction,
      exchange,
      offset: this.context.queues[direction].offset,
      trailers: [],
      complete: !stop,
      stop,
      note: direction === sides.at(-1) ? note : undefined,
    }));
  }

  #data(direction: Direction, frame: Frame): DecoderEvent[] {
    const stream = this.#streams.get(frame.stream);
    const { payload: data, payloadOffset: offset } = frame;
    if (stream?.[direction] === 'head' || frame.stream === 0) throw new Error('a DATA frame comes before its headers');
    // What was on its way when a stream was reset is dropped by the other side too.
    if (stream?.[direction] !== 'body') return [];
    const events: DecoderEvent[] = [];
    if (data.length > 0) events.push({ type: 'body', direction, exchange: stream.exchange, data, offset });
    if (frame.endsStream) events.push(this.#end(stream, direction, frame));
    return events;
  }

  #head(direction: Direction, frame: Frame): DecoderEvent[] {
    const fields = this.#headers[direction].decode(frame.payload);
    let stream = this.#streams.get(frame.stream);
    let start: DecoderEvent;
    if (direction === 'output' && frame.stream % 2 === 1 && frame.stream > this.#lastClientStream) {
      start = requestStart(this.#nextExchange, fields, frame, this.context);
      stream = this.#open(frame.stream);
    } else if (stream?.[direction] === 'head') {
      const response = responseStart(stream.exchange, fields, frame);
      const { exchange, head, line } = response;
      if (head.status < 200) return [{ type: 'interim', direction, exchange, line, head }];
      start = response;
      stream.input = 'body';
    } else return stream?.[direction] === 'body' ? [this.#end(stream, direction, frame, fields)] : [];
    return frame.endsStream ? [start, this.#end(stream, direction, frame)] : [start];
  }

  #push(direction: Direction, frame: Frame): DecoderEvent[] {
    const id = frame.payload.length < CODE_SIZE ? 0 : streamIdAt(frame.payload, 0);
    if (direction === 'output' || id === 0 || id % 2 === 1 || this.#streams.has(id))
      throw new Error('a PUSH_PROMISE frame is malformed');
    const fields = this.#headers.input.decode(frame.payload.subarray(CODE_SIZE));
    const start = requestStart(this.#nextExchange, fields, { ...frame, endsStream: true }, this.context);
    const remark = { type: 'remark', direction, text: 'pushes the answer to the following request' } as const;
    return [remark, start, this.#end(this.#open(id), 'output', frame)];
  }

  #reset(direction: Direction, { stream: id, payload }: Frame): DecoderEvent[] {
    if (payload.length !== CODE_SIZE) throw new Error('a RST_STREAM frame has the wrong size');
    const stream = this.#streams.get(id);
    const code = payload.readUInt32BE(0);
    if (!stream) return [];
    // So a server that has answered says that it needs no more of the request.
    const isHarmless = code === ERROR.none && stream.input === 'ended';
    if (isHarmless) return this.#cutOff(stream);
    const by = sideOf(direction);
    return this.#cutOff(stream, { by, code }, `the ${by} reset the stream: ${errorName(code)}`);
  }

  #goAway(direction: Direction, { payload }: Frame): DecoderEvent[] {
    if (payload.length < 2 * CODE_SIZE) throw new Error('a GOAWAY frame is too short');
    const last = streamIdAt(payload, 0);
    const code = payload.readUInt32BE(CODE_SIZE);
    const detail = headerText(payload.toString('latin1', 2 * CODE_SIZE, 200));
    const text = `GOAWAY, ${errorName(code)}${detail && `: ${detail}`}`;
    const isRefused = ({ id }: Stream): boolean => id > last && id % 2 === (direction === 'input' ? 1 : 0);
    const refused = [...this.#streams.values()].filter(isRefused);
    const stop = { by: sideOf(direction), code: ERROR.refused };
    const ends = refused.flatMap((stream) => this.#cutOff(stream, stop, `the ${stop.by} went away before this stream`));
    return code === ERROR.none ? ends : [{ type: 'remark', direction, text }, ...ends];
  }
}

export const http2: Protocol = {
  title: 'HTTP/2',
  names: ['http/2'],
  upgrade: { token: 'h2c', answers: true },
  recognise(client, server) {
    if (!mayBePreface(client)) return false;
    return client.length >= PREFACE.length || (mayBeSettings(server) && 'more');
  },
  resumes(client, server) {
    const verdict = leadsToRequest(client);
    return verdict === 'more' ? server.length === 0 && verdict : verdict;
  },
  create: (context) => new Http2(context),
};
