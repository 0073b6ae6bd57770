/** PostgreSQL: the start-up, which may turn to TLS, and then a session. */
import type { Direction } from '../../capture/format.js';
import type { DecoderEvent } from '../events.js';
import type { Context, Decoder, Handover, Protocol } from '../protocol.js';
import { Message, peekMessage, readReport, TYPES } from './messages.js';
import { Query } from './query.js';
import { postgresRedactor } from './redactor.js';
import { Session, textMessage } from './session.js';

/** The numbers that an opening message has in place of a version. */
const CANCEL = 80_877_102;
const ENCRYPTIONS: Record<number, { name: string; yes: string; setting: string }> = {
  80877103: { name: 'TLS', yes: 'S', setting: 'sslmode=disable' },
  80877104: { name: 'GSSAPI encryption', yes: 'G', setting: 'gssencmode=disable' },
};
const MAJOR_VERSION = 3;
const OPENING_SIZE = { least: 8, most: 10_000 };
const LOGINS: Record<number, string> = { 3: 'a password in clear text', 5: 'an MD5 password', 10: 'a SASL login' };

type State =
  | { name: 'opening' }
  | { name: 'negotiating'; encryption: (typeof ENCRYPTIONS)[number] }
  | { name: 'logging in'; opening: Message; settings: string }
  | { name: 'ready' };

class Postgres implements Decoder {
  readonly #session: Session;
  #state: State;

  constructor(private readonly context: Context) {
    this.#session = new Session(context.first, context.now);
    this.#state = { name: context.resumed ? 'ready' : 'opening' };
  }

  *read(direction: Direction): Generator<DecoderEvent | Handover> {
    const queue = this.context.queues[direction];
    while (queue.bytes.length > 0) {
      const state = this.#state;
      if (state.name === 'negotiating') return yield* direction === 'input' ? this.#negotiate(state.encryption) : [];
      const isOpening = state.name === 'opening' && direction === 'output';
      const message = peekMessage(queue, isOpening ? undefined : TYPES[direction]);
      if (!message) return;
      const events = isOpening ? this.#open(message) : this.#eventsOf(direction, message);
      queue.take(message.size);
      yield* events;
    }
  }

  end(): DecoderEvent[] {
    return this.#session.end(new Message('', Buffer.alloc(0), this.context.queues.input.offset));
  }

  *#negotiate({ name, yes, setting }: (typeof ENCRYPTIONS)[number]): Generator<DecoderEvent | Handover> {
    const { queues, first } = this.context;
    const answer = queues.input.bytes.toString('latin1', 0, 1);
    this.#state = { name: 'opening' };
    if (answer === yes || answer === 'N') {
      queues.input.take(1);
      yield { type: 'remark', direction: 'input', text: `${answer === yes ? 'accepts' : 'refuses'} ${name}` };
    }
    if (answer === yes)
      return yield { type: 'handover', first, advice: `connect with ${setting} to record the queries` };
    yield* this.read('output');
    yield* this.read('input');
  }

  #open(opening: Message): DecoderEvent[] {
    const code = opening.int32();
    const encryption = ENCRYPTIONS[code];
    if (encryption) this.#state = { name: 'negotiating', encryption };
    if (encryption || code === CANCEL) {
      const text = `PostgreSQL, asks ${encryption ? `for ${encryption.name}` : 'to cancel a query'}`;
      return [{ type: 'remark', direction: 'output', text }];
    }
    if (code >> 16 !== MAJOR_VERSION) throw new Error('the version is not 3');
    const settings: string[] = [];
    for (let name = opening.text(); name !== ''; name = opening.text()) settings.push(`${name}=${opening.text()}`);
    this.#state = { name: 'logging in', opening, settings: settings.join(' ') };
    return [textMessage('output', 'PostgreSQL start-up', settings.join('\n'))];
  }

  #eventsOf(direction: Direction, message: Message): DecoderEvent[] {
    const state = this.#state;
    if (direction === 'output') {
      return message.type === 'p'
        ? [{ type: 'remark', direction, text: 'logs in' }]
        : this.#session.fromClient(message);
    }
    if (state.name === 'ready' || message.type === 'N') return this.#session.fromServer(message);
    if (message.type === 'Z') this.#state = { name: 'ready' };
    if (message.type === 'E') return this.#refusal(message);
    const login = message.type === 'R' ? LOGINS[message.int32()] : undefined;
    const text = message.type === 'Z' ? 'is ready' : login && `asks for ${login}`;
    return text ? [{ type: 'remark', direction, text }] : [];
  }

  /** A start-up is an exchange only if it fails. Nothing can follow it then, so no number changes. */
  #refusal(message: Message): DecoderEvent[] {
    const state = this.#state;
    if (state.name !== 'logging in') return this.#session.fromServer(message);
    const query = new Query(this.#session.takeExchange(), `startup ${state.settings}`);
    const events = query.ask([], state.opening, state.opening.size);
    query.sizes.input = message.size;
    query.fail(readReport(message));
    return [...events, ...query.finish(message)];
  }
}

function recognise(client: Buffer, server: Buffer): boolean | 'more' {
  if (client.length < OPENING_SIZE.least) return server.length === 0 && !client[0] && !client[1] && 'more';
  const size = client.readUInt32BE(0);
  const code = client.readUInt32BE(4);
  if (code === CANCEL || code in ENCRYPTIONS) return size >= OPENING_SIZE.least && size <= OPENING_SIZE.most;
  if (code >>> 16 !== MAJOR_VERSION || size > OPENING_SIZE.most) return false;
  // Other protocols may begin with the same numbers, but they name no user.
  return client.length < size ? server.length === 0 && 'more' : client.subarray(0, size).includes('user\0');
}

/** A query, or the start of one in the extended protocol, whose length fits its text. */
function resumes(client: Buffer, server: Buffer): boolean | 'more' {
  if (!/^[QPB](?:$|\0)/.test(client.toString('latin1', 0, 2))) return false;
  const end = client.length < 5 ? Number.POSITIVE_INFINITY : 1 + client.readUInt32BE(1);
  if (client.length < end) return server.length === 0 && 'more';
  const firstTextEnd = client.indexOf(0, 5);
  return client[0] === 'Q'.charCodeAt(0) ? firstTextEnd === end - 1 : firstTextEnd >= 0 && firstTextEnd < end;
}

export const postgres: Protocol = {
  title: 'PostgreSQL',
  names: ['postgres'],
  recognise,
  resumes,
  redactor: postgresRedactor,
  create: (context) => new Postgres(context),
};
