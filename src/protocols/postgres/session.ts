/** What follows the start-up: simple queries, the extended protocol and COPY. */
import type { Header } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import type { DecoderEvent } from '../events.js';
import { Fifo } from '../fifo.js';
import { type Message, readReport } from './messages.js';
import { Query } from './query.js';
import { type Column, isBinaryAt, readColumns, rowJson, valueJson } from './values.js';

interface Statement {
  sql: string;
  types: number[];
  columns: Column[];
}

/** A statement with its parameters. `formats` are those of its results, where they were asked for. */
interface Portal {
  statement: Statement;
  parameters: Header[];
  formats: number[] | undefined;
}

/** A message of the client that the server has yet to answer. */
type Expected =
  | { type: 'sync' }
  | { type: 'prepare' | 'describe' | 'close'; statement: Statement | undefined; undo?: () => void }
  | Running;

interface Running {
  type: 'query' | 'execute';
  query: Query;
  portal: Portal;
}

/** The most statements and portals that are remembered, and the most bytes in them. The oldest go first. */
const MAX_NAMES = 10_000;
const MAX_NAMED_BYTES = 64 * 2 ** 20;

class Named<T> {
  readonly #items = new Map<string, { item: T; size: number }>();
  #size = 0;

  get(name: string): T | undefined {
    return this.#items.get(name)?.item;
  }

  set(name: string, item: T, size: number): void {
    this.#size += size - (this.#items.get(name)?.size ?? 0);
    this.#items.set(name, { item, size });
    if (this.#items.size <= MAX_NAMES && this.#size <= MAX_NAMED_BYTES) return;
    for (const [oldest, old] of this.#items) {
      if (oldest === name || (this.#items.size <= MAX_NAMES && this.#size <= MAX_NAMED_BYTES)) break;
      this.#items.delete(oldest);
      this.#size -= old.size;
    }
  }
}

const unknown = (what: string, name: string): Statement => ({
  sql: `-- the ${what} "${name}"`,
  types: [],
  columns: [],
});
const portalOf = (statement: Statement): Portal => ({ statement, parameters: [], formats: undefined });

export function textMessage(direction: DecoderEvent['direction'], label: string, latin1 = ''): DecoderEvent {
  const message = { label, data: Buffer.from(latin1, 'latin1') };
  return { type: 'message', direction, exchange: undefined, message };
}

export class Session {
  readonly #statements = new Named<Statement>();
  readonly #portals = new Named<Portal>();
  readonly #expected = new Fifo<Expected>();
  /** The bytes that will belong to the next query of the client, and to the next answer of the server. */
  #unclaimed = { output: 0, input: 0 };
  /** The query that data of a COPY belongs to. */
  #copying: Query | undefined;
  /** An execution whose Sync may still fail, as that of a deferred constraint does. */
  #committing: { query: Query; last: Message; doneAt: Date | undefined } | undefined;
  /** The client's last query, until a Sync follows it. */
  #unsynced: Query | undefined;
  /** After an error in the extended protocol, the server skips all up to the next Sync. */
  #isSkipping = false;

  constructor(
    private nextExchange: number,
    private readonly now: () => Date,
  ) {}

  takeExchange(): number {
    return this.nextExchange++;
  }

  fromClient(message: Message): DecoderEvent[] {
    if (message.type === 'd' || message.type === 'c' || message.type === 'f') return this.#copyIn(message);
    this.#unclaimed.output += message.size;
    switch (message.type) {
      case 'Q':
        return this.#ask('query', portalOf({ sql: message.text(), types: [], columns: [] }), message);
      case 'F':
        return this.#ask('query', portalOf(unknown('function', String(message.int32()))), message);
      case 'P':
        return this.#parse(message);
      case 'B':
        return this.#bind(message);
      case 'D':
      case 'C': {
        const isPortal = message.letter() === 'P';
        const name = message.text();
        const statement = isPortal ? this.#portals.get(name)?.statement : this.#statements.get(name);
        return this.#expect({ type: message.type === 'D' ? 'describe' : 'close', statement });
      }
      case 'E': {
        const name = message.text();
        return this.#ask('execute', this.#portals.get(name) ?? portalOf(unknown('portal', name)), message);
      }
      case 'S':
        this.#unclaimed.output = 0;
        this.#unsynced = undefined;
        return this.#expect({ type: 'sync' });
      default:
        return [];
    }
  }

  #expect(expected: Expected): DecoderEvent[] {
    this.#expected.push(expected);
    return [];
  }

  #parse(message: Message): DecoderEvent[] {
    const name = message.text();
    const statement = { sql: message.text(), types: message.list(() => message.int32()), columns: [] };
    const before = name === '' ? undefined : this.#statements.get(name);
    this.#statements.set(name, statement, message.size);
    // If the name is still taken, the server refuses this and keeps what it has.
    const undo = before && ((): void => this.#statements.set(name, before, before.sql.length));
    return this.#expect({ type: 'prepare', statement, undo });
  }

  #bind(message: Message): DecoderEvent[] {
    const name = message.text();
    const statementName = message.text();
    const statement = this.#statements.get(statementName) ?? unknown('prepared statement', statementName);
    const formats = message.list(() => message.int16());
    const parameters = message
      .list(() => message.value())
      .map((bytes, i): Header => {
        const json = valueJson(bytes, statement.types[i] ?? 0, isBinaryAt(formats, i));
        return [`$${i + 1}`, Buffer.from(json).toString('latin1')];
      });
    this.#portals.set(name, { statement, parameters, formats: message.list(() => message.int16()) }, message.size);
    return this.#expect({ type: 'prepare', statement });
  }

  #ask(type: 'query' | 'execute', portal: Portal, message: Message): DecoderEvent[] {
    const query = new Query(this.nextExchange++, portal.statement.sql);
    const size = this.#unclaimed.output;
    this.#unclaimed.output = 0;
    this.#expected.push({ type, query, portal });
    if (query.isRequestOpen) this.#copying = query;
    const ended = this.#committing?.query === this.#unsynced ? this.#commit() : [];
    this.#unsynced = query;
    return [...ended, ...query.ask(portal.parameters, message, size)];
  }

  #copyIn(message: Message): DecoderEvent[] {
    const query = this.#copying;
    if (!query?.isRequestOpen)
      return message.type === 'd' ? [textMessage('output', 'COPY data', message.take().toString('latin1'))] : [];
    query.sizes.output += message.size;
    if (message.type === 'f') return query.endRequest(message, `the client gave up: ${headerText(message.text())}`);
    if (message.type === 'c') return [];
    const data = message.take();
    return [
      {
        type: 'body',
        direction: 'output',
        exchange: query.exchange,
        data,
        offset: message.offset + message.size - data.length,
      },
    ];
  }

  fromServer(message: Message): DecoderEvent[] {
    const { type } = message;
    if (type === 'S') return [];
    if (type === 'A') return [this.#notification(message)];
    if (type === 'Z') return this.#ready(message);
    const isReport = type === 'E' || type === 'N';
    if (this.#committing && isReport && this.#expected.first?.type === 'sync') {
      if (type === 'E') this.#committing.doneAt = undefined;
      return this.#report(this.#committing.query, message);
    }
    // A Sync that was sent during a COPY is never answered.
    while (type !== 'N' && this.#expected.first?.type === 'sync') this.#expected.shift();
    const expected = this.#expected.first;
    this.#unclaimed.input += message.size;
    if (expected && 'query' in expected) return [...this.#commit(message), ...this.#answer(expected, message)];
    if (type === 'N') return this.#reportOutside(expected, message);
    if (type === 'E') return [...this.#commit(message), ...this.#reportOutside(expected, message)];
    if (!expected || !('statement' in expected)) throw new Error(`a message of type ${type} answers nothing`);
    const { statement } = expected;
    if (statement && type === 't') statement.types = message.list(() => message.int32());
    if (statement && type === 'T') statement.columns = readColumns(message);
    if (type !== 't') this.#expected.shift();
    return [];
  }

  #notification(message: Message): DecoderEvent {
    message.int32();
    return textMessage('input', `notification on ${headerText(message.text())}`, message.text());
  }

  #commit(message?: Message): DecoderEvent[] {
    const held = this.#committing;
    this.#committing = undefined;
    return held?.query.finish(message ?? held.last, held.doneAt) ?? [];
  }

  #report(query: Query, message: Message): DecoderEvent[] {
    const report = readReport(message);
    if (message.type === 'E') query.fail(report);
    else query.note('notice', report.line);
    return [];
  }

  #answer({ type: asked, query, portal }: Running, message: Message): DecoderEvent[] {
    const { statement, formats } = portal;
    query.sizes.input += this.#unclaimed.input;
    this.#unclaimed.input = 0;
    switch (message.type) {
      case 'T':
        statement.columns = readColumns(message);
        return [];
      case 'D': {
        const title = (): string => `rows: ${statement.columns.map(({ name }) => name).join(', ')}`;
        return query.add('rows', Buffer.from(rowJson(message, statement.columns, formats)), title, message);
      }
      case 'd':
        return query.add('copy', message.take(), () => 'COPY data', message);
      case 'N':
        return this.#report(query, message);
      case 'E':
        this.#report(query, message);
        this.#isSkipping = asked === 'execute';
        break;
      case 'C':
        query.note('result', message.text());
        break;
      case 'I':
      case 's':
        query.note('result', message.type === 'I' ? 'empty query' : 'more rows wait');
        break;
      default:
        return [];
    }
    // A simple query may hold more statements, and ends when the server is ready.
    if (asked === 'query') return [];
    this.#expected.shift();
    if (query.hasFailed) return query.finish(message);
    // Only a Sync that follows at once is part of the time that it takes.
    this.#committing = { query, last: message, doneAt: this.#expected.first?.type === 'sync' ? undefined : this.now() };
    return [];
  }

  /** An error in preparing a statement is that of its execution. If none was asked for, it is an exchange of its own. */
  #reportOutside(expected: Expected | undefined, message: Message): DecoderEvent[] {
    const statement = expected && 'statement' in expected ? expected.statement : undefined;
    if (message.type === 'N' || !expected) {
      const { line, details } = readReport(message);
      const text = [line, ...details.map((detail) => detail.join(': '))].join('\n');
      return [textMessage('input', message.type === 'N' ? 'notice' : 'error', text)];
    }
    this.#isSkipping = true;
    let next = this.#expected.first;
    for (; next && 'statement' in next; next = this.#expected.first) {
      next.undo?.();
      this.#expected.shift();
    }
    if (next?.type === 'execute') return this.#answer(next, message);
    const query = new Query(this.nextExchange++, statement?.sql ?? '');
    const events = query.ask([], { offset: 0, size: 0 }, 0);
    query.sizes.input = message.size;
    query.fail(readReport(message));
    return [...events, ...query.finish(message)];
  }

  #ready(message: Message): DecoderEvent[] {
    const events = this.#commit(message);
    const skipsQueries = this.#isSkipping;
    this.#isSkipping = false;
    this.#unclaimed.input = 0;
    for (let next = this.#expected.shift(); next && next.type !== 'sync'; next = this.#expected.shift()) {
      if ('statement' in next) next.undo?.();
      else if (next.type === 'query' && !skipsQueries) return [...events, ...next.query.finish(message)];
      else events.push(...next.query.skip(message));
    }
    return events;
  }

  /** A fatal error is followed by no word of being ready. */
  end(message: Message): DecoderEvent[] {
    const expected = this.#expected.first;
    const failed = expected && 'query' in expected && expected.query.hasFailed ? expected.query : undefined;
    return [...this.#commit(message), ...(failed?.finish(message) ?? [])];
  }
}
