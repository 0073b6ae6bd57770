/** Redis: commands are answered in order, and pub/sub sends messages in between. */
import type { Direction } from '../../capture/format.js';
import type { Header } from '../../content/headers.js';
import { charsetOf } from '../../content/text.js';
import { type DecoderEvent, type End, IN_MESSAGES, type StreamMessage, type Verdict } from '../events.js';
import { Fifo } from '../fifo.js';
import type { Context, Decoder, Protocol } from '../protocol.js';
import { spelled, targetOf, wordsOf } from './command.js';
import { redisRedactor } from './redactor.js';
import { isError, RespReader, textOf, toJson, type Value } from './resp.js';

/** A command that waits for its reply. */
interface Command {
  exchange: number;
  name: string;
  argumentCount: number;
}

const ARRAY = 0x2a;
const CR = 0x0d;
const LF = 0x0a;
const SUBSCRIPTION = /^([PS]?)(UN)?SUBSCRIBE$/;
const PUBLISHED = /^[PS]?MESSAGE$/;
const JSON_TYPE = 'application/json';

function verdictOf({ name }: Command, reply: Value): Verdict {
  const error = isError(reply) ? reply : name === 'EXEC' ? reply.items?.find(isError) : undefined;
  return error
    ? { status: /^\S{1,40}/.exec(textOf(error))?.[0] ?? 'ERR', failed: true }
    : { status: 'ok', failed: false };
}

/** What a value holds beyond its first line. */
function contentOf(value: Value): Pick<StreamMessage, 'data' | 'contentType'> | undefined {
  if (value.items) return { data: Buffer.from(toJson(value)), contentType: JSON_TYPE };
  const { data } = value;
  return data && { data, contentType: charsetOf(data, '', true) ? 'text/plain' : 'application/octet-stream' };
}

class Redis implements Decoder {
  readonly #readers: Record<Direction, RespReader>;
  readonly #waiting = new Fifo<Command>();
  #nextExchange: number;
  /** As CLIENT REPLY has set it. */
  #replies: 'ON' | 'OFF' | 'SKIP' = 'ON';
  /** The exchange that began the stream of messages. */
  #listener: number | undefined;
  /** How many subscriptions there are to channels, to patterns and to shards. */
  readonly #subscribed: Record<string, number> = { '': 0, P: 0, S: 0 };
  /** Set in RESP3, where a subscriber may send any command, and an array is always a reply. */
  #marksPushes = false;
  /** A command that is answered once for each channel, and how many of those answers are still to come. */
  #confirming: { command: Command; left: number } | undefined;

  constructor(private readonly context: Context) {
    const { queues, first } = context;
    this.#readers = { output: new RespReader(queues.output), input: new RespReader(queues.input) };
    this.#nextExchange = first;
  }

  *read(direction: Direction): Generator<DecoderEvent> {
    const queue = this.context.queues[direction];
    while (queue.bytes.length > 0) {
      const read = direction === 'output' ? this.#readCommand() : this.#readReply();
      if (!read) return;
      queue.take(read.size);
      yield* read.events;
    }
  }

  #readCommand(): { size: number; events: DecoderEvent[] } | undefined {
    const { bytes } = this.context.queues.output;
    if (bytes[0] !== ARRAY) {
      const size = this.#readers.output.lineEnd(0);
      return size ? { size, events: this.#command(wordsOf(bytes.toString('latin1', 0, size)), size) } : undefined;
    }
    const read = this.#readers.output.peek();
    if (read?.value.items?.some(({ data }) => !data)) throw new Error('a command holds something other than strings');
    return read && { size: read.size, events: this.#command(read.value.items?.map(textOf) ?? [], read.size) };
  }

  #command(words: string[], size: number): DecoderEvent[] {
    const [first, ...args] = words;
    if (first === undefined) return [];
    const name = spelled(first.slice(0, 64)).replace(/^[a-z][\w.-]*$/i, (it) => it.toUpperCase());
    const exchange = this.#nextExchange++;
    const { offset } = this.context.queues.output;
    const events: DecoderEvent[] = [
      {
        type: 'request',
        direction: 'output',
        exchange,
        protocol: 'redis',
        method: name,
        target: targetOf(name, args),
        line: words.map(spelled).join(' '),
        headers: [],
        hasBody: false,
        wire: IN_MESSAGES,
        contentType: undefined,
        offset,
        size,
      },
      this.#end('output', exchange, size),
    ];
    if (this.#isAnswered(name, args)) this.#waiting.push({ exchange, name, argumentCount: args.length });
    else events.push(this.#end('input', exchange, 0));
    return events;
  }

  #isAnswered(name: string, args: string[]): boolean {
    const setting = name === 'CLIENT' && args.length === 2 ? args.join(' ').toUpperCase() : '';
    const before = this.#replies;
    if (setting === 'REPLY ON' || name === 'RESET') {
      this.#replies = 'ON';
      return true;
    }
    if (setting === 'REPLY OFF') this.#replies = 'OFF';
    else if (before !== 'OFF') this.#replies = setting === 'REPLY SKIP' ? 'SKIP' : 'ON';
    return before === 'ON' && this.#replies === 'ON';
  }

  #end(direction: Direction, exchange: number, size: number): End {
    const offset = this.context.queues[direction].offset + size;
    return { type: 'end', direction, exchange, offset, trailers: [], complete: true, size };
  }

  #readReply(): { size: number; events: DecoderEvent[] } | undefined {
    const [first] = this.context.queues.input.bytes;
    if (first === CR || first === LF) return { size: 1, events: [] };
    const read = this.#readers.input.peek();
    return read && { size: read.size, events: this.#reply(read.value, read.size) };
  }

  #reply(value: Value, size: number): DecoderEvent[] {
    const first = value.items?.[0];
    const kind = first && (first.data?.length ?? 0) < 16 ? textOf(first).toUpperCase() : '';
    const command = this.#waiting.first;
    const confirming = this.#confirming;
    if (confirming?.left && kind === confirming.command.name) {
      confirming.left--;
      this.#noteSubscriptions(kind, value);
      return [this.#message(confirming.command.exchange, value, kind.toLowerCase(), true)];
    }
    const confirms = command?.name === kind && SUBSCRIPTION.test(kind);
    const isSubscribed = Object.values(this.#subscribed).some((count) => count > 0);
    const isPushed = !confirms && (value.mark === '>' || (isSubscribed && !this.#marksPushes && PUBLISHED.test(kind)));
    const isMonitored = value.mark === '+' && /^\d+\.\d+ \[/.test(value.text) && this.#listener !== undefined;
    if (!command || isPushed || isMonitored) return [this.#unasked(value, kind)];

    this.#waiting.shift();
    if (confirms) {
      const before = this.#subscribed[SUBSCRIPTION.exec(kind)?.[1] ?? ''] ?? 0;
      this.#confirming = { command, left: Math.max(command.argumentCount || before, 1) - 1 };
      this.#noteSubscriptions(kind, value);
    } else if (command.name === 'RESET')
      for (const family of Object.keys(this.#subscribed)) this.#subscribed[family] = 0;
    const opensStream = confirms ? !kind.includes('UN') : command.name === 'MONITOR' && !isError(value);
    if (opensStream) this.#listener = command.exchange;
    return this.#answer(command, value, size, opensStream);
  }

  /** A confirmation ends with the number of subscriptions. Channels and patterns are counted together. */
  #noteSubscriptions(kind: string, { items, mark }: Value): void {
    this.#marksPushes = mark === '>';
    const family = SUBSCRIPTION.exec(kind)?.[1] ?? '';
    const others = family === 'S' ? 0 : (this.#subscribed[family === 'P' ? '' : 'P'] ?? 0);
    this.#subscribed[family] = (Number(items?.at(-1)?.text) || 0) - others;
  }

  #answer(command: Command, value: Value, size: number, opensStream: boolean): DecoderEvent[] {
    const { exchange } = command;
    const content = contentOf(value);
    const hasBody = content !== undefined && content.data.length > 0;
    const { offset } = this.context.queues.input;
    const attributes = value.attributes && Buffer.from(toJson(value.attributes)).toString('latin1');
    const headers: Header[] = attributes ? [['attributes', attributes]] : [];
    const start: DecoderEvent = {
      type: 'response',
      direction: 'input',
      exchange,
      verdict: verdictOf(command, value),
      line: value.mark + value.text,
      headers,
      hasBody,
      wire: IN_MESSAGES,
      contentType: content?.contentType,
      offset,
      size,
      opensStream,
    };
    const end = this.#end('input', exchange, size);
    if (!hasBody) return [start, end];
    // A string ends just before the line end that closes its value.
    const dataOffset = value.data && offset + size - '\r\n'.length - value.data.length;
    return [start, { type: 'body', direction: 'input', exchange, data: content.data, offset: dataOffset }, end];
  }

  #unasked(value: Value, kind: string): DecoderEvent {
    const payload = value.items?.at(-1);
    if (!PUBLISHED.test(kind) || !payload)
      return this.#message(kind ? undefined : this.#listener, value, 'sent unasked');
    const channel = Buffer.from(spelled(textOf(value.items?.at(-2)).slice(0, 200)), 'latin1');
    return this.#message(this.#listener, payload, `published on ${channel}`);
  }

  #message(exchange: number | undefined, value: Value, label: string, isControl = false): DecoderEvent {
    const content = contentOf(value) ?? { data: Buffer.from(value.mark + value.text, 'latin1') };
    return { type: 'message', direction: 'input', exchange, message: { label, isControl, ...content } };
  }
}

const COMMAND = /^\*\d{1,7}\r\n\$\d/;
const COMMAND_START = /^\*(?:\d{1,7}(?:\r(?:\n\$?)?)?)?$/;
const INLINE = /^[a-z][\w.]{1,31}(?: [^\0\r\n]*)?\r?\n/i;
const REPLY = /^(?:\+[A-Za-z]+|-[A-Z]+ [ -~]*|[:$*%]-?\d+)\r\n/;
const REPLY_START = /^(?:[+\-:$*%][ -~]{0,200}\r?)?$/;

/** An inline command looks like any line of text, so its reply must tell. */
function recognise(client: Buffer, server: Buffer, hurry: boolean): boolean | 'more' {
  const asked = client.toString('latin1', 0, 1024);
  if (asked[0] === '*') return COMMAND.test(asked) || (COMMAND_START.test(asked) && server.length === 0 && 'more');
  const line = INLINE.exec(asked)?.[0];
  if (!line) return !hurry && server.length === 0 && /^[a-z][^\0\n]{0,1000}$/i.test(asked) && 'more';
  if (/ HTTP\/\d/.test(line)) return false;
  const answered = server.toString('latin1', 0, 256);
  return REPLY.test(answered) || (!hurry && REPLY_START.test(answered) && 'more');
}

export const redis: Protocol = {
  title: 'Redis',
  names: ['redis'],
  recognise,
  redactor: redisRedactor,
  create: (context) => new Redis(context),
};
