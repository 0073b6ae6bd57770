/** Masks the values of rows, statements and parameters by their columns. */
import type { Concealer } from '../protocol.js';
import { Message } from './messages.js';
import { operandsOf } from './sql.js';

/** The types whose values a client takes as any text: bytea, name, text, json, xml, char, varchar, uuid and jsonb. */
const TEXT_TYPES = [17, 19, 25, 114, 142, 1042, 1043, 2950, 3802];
const BYTEA_PREFIX = '\\x';

export class Cells {
  /** The names of the columns of the rows that come now. One of another type than text has none. */
  #columns: (string | undefined)[] = [];
  /** For each prepared statement, the column of each parameter. */
  readonly #parameters = new Map<string, string[]>();

  constructor(private readonly concealer: Concealer) {}

  /** `bytes` are a whole message of this type, and are changed in place. */
  conceal(type: string, bytes: Buffer, isClients: boolean): void {
    const message = new Message(type, bytes, 0);
    if (isClients && (type === 'Q' || type === 'P')) this.#statement(message);
    else if (isClients && type === 'B') this.#bind(message);
    else if (!isClients && type === 'T') this.#columns = message.list(() => columnOf(message));
    else if (!isClients && type === 'D') this.#row(message.list(() => message.value()));
  }

  #statement(message: Message): void {
    const name = message.type === 'P' ? message.text() : undefined;
    const rest = message.take();
    const columns: string[] = [];
    for (const { start, end, column, parameter } of operandsOf(rest.toString('latin1', 0, rest.indexOf(0)))) {
      if (parameter === undefined) this.#value(rest.subarray(start, end), column);
      else if (parameter <= 0xffff) columns[parameter - 1] ||= column;
    }
    if (name !== undefined) this.#parameters.set(name, columns);
  }

  #bind(message: Message): void {
    message.text();
    const columns = this.#parameters.get(message.text()) ?? [];
    message.list(() => message.int16());
    for (const [i, value] of message.list(() => message.value()).entries()) this.#value(value, columns[i] ?? '');
  }

  #row(values: (Buffer | undefined)[]): void {
    const isDescribed = values.length === this.#columns.length;
    for (const [i, value] of values.entries()) this.#value(value, (isDescribed && this.#columns[i]) || '');
  }

  /** A column named `key` holds as a rule what is looked up. */
  #value(value: Buffer | undefined, column: string): void {
    const text = value?.toString('latin1', 0, 2) === BYTEA_PREFIX ? value.subarray(BYTEA_PREFIX.length) : value;
    if (text) this.concealer.inPlace(text, column.toLowerCase() === 'key' ? '' : column);
  }
}

function columnOf(message: Message): string | undefined {
  const name = message.text();
  const type = message.take(18).readUInt32BE(6);
  return TEXT_TYPES.includes(type) ? name : undefined;
}
