import type { Direction } from '../capture/format.js';
import { ByteQueue } from '../content/byte-queue.js';
import { messageOf } from '../fs/errors.js';
import type { DecoderEvent, TrafficEvent } from './events.js';
import { type Context, type Decoder, type Handover, opposite, type Protocol, type Queues } from './protocol.js';
import { PROTOCOLS } from './table.js';
import { TlsFilter } from './tls/filter.js';

interface Piece {
  direction: Direction;
  data: Buffer;
  time: Date;
}

type State =
  /** `held` are the pieces that are in the queues. */
  | { name: 'recognising'; held: Piece[]; first: number }
  | { name: 'decoding'; protocol: Protocol; decoder: Decoder }
  | { name: 'raw' };

const DIRECTIONS = ['output', 'input'] as const;
/** A protocol must be recognised within this many bytes. */
const MAX_UNRECOGNISED = 256 * 1024;

/**
 * Decodes both directions of a connection, in whichever protocols it speaks. Give it the bytes in the order in which
 * they passed, cut anywhere, and read each result to its end. It never throws: what it cannot read comes out as `raw`.
 */
export class TrafficDecoder {
  readonly #queues: Queues = { output: new ByteQueue(), input: new ByteQueue() };
  readonly #tls: TlsFilter;
  #state: State = { name: 'recognising', held: [], first: 0 };
  #time: Date;

  constructor(
    private readonly connection: Context['connection'] & { time: Date; mode?: string },
    private readonly protocols = PROTOCOLS,
  ) {
    this.#time = connection.time;
    this.#tls = new TlsFilter(connection.mode);
  }

  /** Set once no exchange can begin or go on. */
  get isOver(): boolean {
    const state = this.#state;
    return state.name === 'raw' || (state.name === 'decoding' && state.decoder.isOver === true);
  }

  /** Takes the next bytes of one direction, which must not be changed afterwards. */
  push(direction: Direction, data: Buffer, time: Date): Iterable<TrafficEvent> {
    this.#time = time;
    this.#queues[direction].push(data);
    if (this.#state.name !== 'recognising') return this.#read(direction);
    this.#state.held.push({ direction, data, time });
    return this.#recognise(this.#state, 'waiting');
  }

  /** Says that live traffic pauses, so that what is held back in the hope of more comes out. */
  *pause(): Generator<TrafficEvent> {
    if (this.#state.name === 'recognising') yield* this.#recognise(this.#state, 'paused');
    if (this.#state.name === 'decoding') yield* this.#stamp(this.#state.decoder.pause?.() ?? []);
    yield* this.#tls.pause();
  }

  /** Says that a side has disconnected. */
  *endTurn(): Generator<TrafficEvent> {
    yield* this.pause();
    yield* this.#tls.endTurn();
  }

  /** Says that no more bytes come. `clean` tells whether the server's side was seen to end. */
  *end(clean: boolean): Generator<TrafficEvent> {
    while (this.#state.name === 'recognising') yield* this.#recognise(this.#state, 'ended');
    const state = this.#state;
    if (state.name === 'decoding') {
      yield* this.#stamp(state.decoder.end?.(clean) ?? []);
      for (const direction of DIRECTIONS.filter((it) => this.#queues[it].bytes.length > 0)) {
        const text = `this ${state.protocol.title} message is cut off`;
        yield* this.#stamp([{ type: 'note', direction, text }, this.#takeRaw(direction)]);
      }
    }
    yield* this.#tls.endTurn();
  }

  #choose(traffic: 'waiting' | 'paused' | 'ended'): Protocol | 'more' | undefined {
    const { output, input } = this.#queues;
    const mayWait = traffic !== 'ended' && output.bytes.length + input.bytes.length < MAX_UNRECOGNISED;
    for (const protocol of this.protocols) {
      const verdict = protocol.recognise?.(output.bytes, input.bytes, traffic !== 'waiting');
      if (verdict === true) return protocol;
      if (verdict === 'more' && mayWait) return 'more';
    }
    return undefined;
  }

  /** Once the protocol is known, plays it the pieces that were held, each with its own time. */
  *#recognise({ held, first }: State & { name: 'recognising' }, traffic: 'waiting' | 'paused' | 'ended') {
    const protocol = held.length === 0 && traffic !== 'ended' ? 'more' : this.#choose(traffic);
    if (protocol === 'more') return;
    for (const queue of Object.values(this.#queues)) {
      const { length } = queue.take();
      queue.offset -= length;
    }
    if (protocol) this.#start(protocol, first, false);
    else this.#state = { name: 'raw' };
    for (const { direction, data, time } of held) yield* this.push(direction, data, time);
  }

  #start(protocol: Protocol, first: number, upgraded: boolean): void {
    const { connection, protocols } = this;
    const decoder = protocol.create({ queues: this.#queues, first, upgraded, connection, protocols });
    this.#state = { name: 'decoding', protocol, decoder };
  }

  #takeRaw(direction: Direction): DecoderEvent {
    const queue = this.#queues[direction];
    const { offset } = queue;
    return { type: 'raw', direction, offset, data: queue.take() };
  }

  #timed(event: DecoderEvent & { time?: Date }): TrafficEvent {
    event.time = this.#time;
    return event as TrafficEvent;
  }

  *#stamp(events: Iterable<DecoderEvent>): Generator<TrafficEvent> {
    for (const event of events) yield* this.#tls.pass(this.#timed(event));
  }

  *#read(direction: Direction): Generator<TrafficEvent> {
    const state = this.#state;
    if (state.name !== 'decoding') {
      if (this.#queues[direction].bytes.length > 0) yield* this.#stamp([this.#takeRaw(direction)]);
      return;
    }
    let handover: Handover | undefined;
    try {
      for (const event of state.decoder.read(direction)) {
        if (event.type === 'handover') handover = event;
        else if (event.type === 'raw' || this.#tls.isBusy) yield* this.#tls.pass(this.#timed(event));
        else yield this.#timed(event);
      }
    } catch (error) {
      this.#state = { name: 'raw' };
      const text = `not valid ${state.protocol.title} from here on: ${messageOf(error)}`;
      yield* this.#stamp([{ type: 'note', direction, text }]);
      yield* this.#readBoth(direction);
    }
    if (handover) yield* this.#handOver(handover, direction);
  }

  *#readBoth(first: Direction): Generator<TrafficEvent> {
    yield* this.#read(first);
    yield* this.#read(opposite(first));
  }

  *#handOver({ to, first, advice }: Handover, direction: Direction): Generator<TrafficEvent> {
    if (advice) this.#tls.advice = advice;
    if (to) {
      this.#start(to, first, true);
      return yield* this.#readBoth(direction);
    }
    const time = this.#time;
    const pieces = [direction, opposite(direction)].map((it) => ({
      direction: it,
      data: this.#queues[it].bytes,
      time,
    }));
    this.#state = { name: 'recognising', held: pieces.filter(({ data }) => data.length > 0), first };
    yield* this.#recognise(this.#state, 'waiting');
  }
}
