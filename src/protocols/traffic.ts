import type { Direction } from '../capture/format.js';
import { ByteQueue } from '../content/byte-queue.js';
import { messageOf } from '../fs/errors.js';
import type { DecoderEvent, TrafficEvent } from './events.js';
import {
  type Context,
  type Decoder,
  gapNote,
  type Handover,
  opposite,
  type Protocol,
  type Queues,
} from './protocol.js';
import { Resumption } from './resumption.js';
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

type Beginning = 'recognised' | 'upgraded' | 'resumed';

const DIRECTIONS = ['output', 'input'] as const;
/** A protocol must be recognised within this many bytes. */
const MAX_UNRECOGNISED = 256 * 1024;

/**
 * Decodes both directions of a connection, in whichever protocols it speaks. Give it the bytes in the order in which
 * they passed, cut anywhere, and read each result to its end. It never throws: what it cannot read comes out as `raw`.
 */
export class TrafficDecoder {
  /** When the first side disconnected, for the caller to note. */
  disconnectedAt: Date | undefined;
  /** What has led up to the stream. */
  readonly preambles: Protocol[] = [];
  readonly #queues: Queues = { output: new ByteQueue(), input: new ByteQueue() };
  readonly #tls: TlsFilter;
  #state: State = { name: 'recognising', held: [], first: 0 };
  #time: Date;
  /** Only a connection that lacks bytes has one. */
  readonly #resumption: Resumption | undefined;

  constructor(
    private readonly connection: Context['connection'] & {
      time: Date;
      mode?: string;
      truncated?: boolean;
      midstream?: boolean;
    },
    readonly protocols = PROTOCOLS,
  ) {
    this.#time = connection.time;
    this.#tls = new TlsFilter(connection.mode);
    if (connection.truncated || connection.midstream) this.#resumption = new Resumption(connection.midstream === true);
    if (connection.midstream) this.#state = { name: 'raw' };
  }

  /** The protocol that is being read. */
  get protocol(): Protocol | undefined {
    return this.#state.name === 'decoding' ? this.#state.protocol : undefined;
  }

  /** Set once no exchange can begin or go on. */
  get isOver(): boolean {
    return this.#isStuck && !this.#resumption?.isSearching;
  }

  get #isStuck(): boolean {
    const state = this.#state;
    return state.name === 'raw' || (state.name === 'decoding' && state.decoder.isOver === true);
  }

  /** Takes the next bytes of one direction, which must not be changed afterwards. */
  push(direction: Direction, data: Buffer, time: Date): Iterable<TrafficEvent> {
    if (data.length === 0) return [];
    return this.#resumption ? this.#watch(this.#resume(direction, data, time)) : this.#push(direction, data, time);
  }

  /** Says that `size` bytes of one direction are missing here. No message is read across them. */
  gap(direction: Direction, size: number, time: Date): Iterable<TrafficEvent> {
    this.#time = time;
    this.#resumption?.seeGap(direction);
    return this.#watch(this.#bridge(direction, size));
  }

  *#watch(events: Iterable<TrafficEvent>): Generator<TrafficEvent> {
    for (const event of events) {
      this.#resumption?.see(event);
      yield event;
    }
  }

  *#resume(direction: Direction, data: Buffer, time: Date): Generator<TrafficEvent> {
    const resumption = this.#resumption as Resumption;
    if (resumption.beginsClientTurn(direction) && resumption.isSearching && this.#isStuck) {
      yield* this.end(false);
      resumption.countTry();
      this.#state = { name: 'recognising', held: [], first: resumption.next };
    }
    yield* this.#push(direction, data, time);
  }

  *#bridge(direction: Direction, size: number): Generator<TrafficEvent> {
    while (this.#state.name === 'recognising') yield* this.#recognise(this.#state, 'ended');
    const skipped = this.#state.name === 'decoding' ? this.#state.decoder.skip?.(direction, size) : undefined;
    const note = gapNote(size);
    let isNoted = false;
    for (const event of skipped ? this.#stamp(skipped) : this.#breakOff()) {
      if (event.type === 'end' && !event.complete) event.note = note;
      isNoted ||= event.type === 'end' && !event.complete && event.direction === direction;
      yield event;
    }
    // What a cut head would have said of its body is not known.
    if (skipped) this.#resumption?.search();
    if (!isNoted) yield* this.#stamp([{ type: 'note', direction, text: note }]);
  }

  *#breakOff(): Generator<TrafficEvent> {
    const couldGoOn = !this.isOver;
    yield* this.end(false);
    this.#state = { name: 'raw' };
    yield* this.#stamp(this.#resumption?.cutOff(this.#queues) ?? []);
    if (couldGoOn) this.#resumption?.search();
  }

  #push(direction: Direction, data: Buffer, time: Date): Iterable<TrafficEvent> {
    this.#time = time;
    this.#queues[direction].push(data);
    if (this.#state.name !== 'recognising') return this.#read(direction);
    this.#state.held.push({ direction, data, time });
    return this.#recognise(this.#state, 'waiting');
  }

  /** Says that live traffic pauses, so that what is held back in the hope of more comes out. */
  *pause(): Generator<TrafficEvent> {
    if (this.#state.name === 'recognising') yield* this.#watch(this.#recognise(this.#state, 'paused'));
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

  #choose(traffic: 'waiting' | 'paused' | 'ended'): { protocol: Protocol; how: Beginning } | 'more' | undefined {
    const { output, input } = this.#queues;
    const mayWait = traffic !== 'ended' && output.bytes.length + input.bytes.length < MAX_UNRECOGNISED;
    for (const protocol of this.protocols) {
      const begins = protocol.recognise?.(output.bytes, input.bytes, traffic !== 'waiting');
      if (begins === true) return { protocol, how: 'recognised' };
      const resumes = this.#resumption?.isSearching && protocol.resumes?.(output.bytes, input.bytes);
      if (resumes === true) return { protocol, how: 'resumed' };
      if (mayWait && (begins === 'more' || resumes === 'more')) return 'more';
    }
    return undefined;
  }

  /** Once the protocol is known, plays it the pieces that were held, each with its own time. */
  *#recognise({ held, first }: State & { name: 'recognising' }, traffic: 'waiting' | 'paused' | 'ended') {
    const choice = held.length === 0 && traffic !== 'ended' ? 'more' : this.#choose(traffic);
    if (choice === 'more') return;
    for (const queue of Object.values(this.#queues)) {
      const { length } = queue.take();
      queue.offset -= length;
    }
    if (choice) this.#start(choice.protocol, first, choice.how);
    else this.#state = { name: 'raw' };
    for (const { direction, data, time } of held) yield* this.#push(direction, data, time);
  }

  #start(protocol: Protocol, first: number, how: Beginning): void {
    const { connection, protocols } = this;
    if (protocol.preamble) this.preambles.push(protocol);
    const upgraded = how === 'upgraded';
    const resumed = how === 'resumed';
    const now = (): Date => this.#time;
    const decoder = protocol.create({ queues: this.#queues, first, upgraded, resumed, connection, protocols, now });
    this.#state = { name: 'decoding', protocol, decoder };
  }

  #takeRaw(direction: Direction): DecoderEvent {
    const queue = this.#queues[direction];
    const { offset } = queue;
    return { type: 'raw', direction, offset, data: queue.take() };
  }

  #timed(event: DecoderEvent & { time?: Date }): TrafficEvent {
    event.time ??= this.#time;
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
      this.#start(to, first, 'upgraded');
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
