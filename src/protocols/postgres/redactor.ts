/**
 * A login is taken out whole, so that it reads as one by trust. Even a salted proof lets a password be guessed, and no
 * client could repeat one.
 */
import { type Concealer, MASK, type Queues, type Redactor } from '../protocol.js';
import { Cells } from './cells.js';
import { type Message, peekMessage, TYPES } from './messages.js';
import { withoutPasswords } from './sql.js';

const NOTHING = Buffer.alloc(0);
const LOGIN_DONE = 0;
/** The size of a request for encryption, which is answered with one letter. */
const NEGOTIATION_SIZE = 8;
const PASSWORD_SETTING = /(passw\w*(?:\0|=))[^\0 ]+/gi;

function messageOf(type: string, latin1: string): Buffer {
  const bytes = Buffer.from(`${type}\0\0\0\0${latin1}`, 'latin1');
  bytes.writeUInt32BE(bytes.length - type.length, type.length);
  return bytes;
}

const restOf = (message: Message): string => message.take().toString('latin1');

function fromClient(message: Message): Buffer | undefined {
  const { type } = message;
  if (type === 'p') return NOTHING;
  if (type === '') return messageOf(type, restOf(message).replace(PASSWORD_SETTING, `$1${MASK}`));
  if (type !== 'Q' && type !== 'P') return undefined;
  const name = type === 'P' ? `${message.text()}\0` : '';
  return messageOf(type, `${name}${withoutPasswords(message.text())}\0${restOf(message)}`);
}

function fromServer(message: Message): Buffer | undefined {
  if (message.type === 'R') return message.int32() === LOGIN_DONE ? undefined : NOTHING;
  // The key with which a query can be cancelled.
  if (message.type === 'K') return messageOf('K', restOf(message).replace(/(?<=.{4})./gs, '\0'));
  if (message.type !== 'E' && message.type !== 'N') return undefined;
  return messageOf(message.type, restOf(message).split('\0').map(withoutPasswords).join('\0'));
}

export function postgresRedactor(queues: Queues, concealer?: Concealer): Redactor {
  const cells = concealer && new Cells(concealer);
  let isNegotiating = false;
  return (direction) => {
    const queue = queues[direction];
    if (direction === 'input' && isNegotiating) {
      isNegotiating = false;
      return queue.take(1);
    }
    // A message without a type begins with its length, which is small.
    const message = peekMessage(queue, direction === 'output' && queue.bytes[0] === 0 ? undefined : TYPES[direction]);
    if (!message) return undefined;
    isNegotiating ||= message.type === '' && message.size === NEGOTIATION_SIZE;
    const masked = direction === 'output' ? fromClient(message) : fromServer(message);
    const bytes = queue.take(message.size);
    if (!cells) return masked ?? bytes;
    const copy = Buffer.from(masked ?? bytes);
    if (copy.length > 0) cells.conceal(message.type, copy, direction === 'output');
    return copy;
  };
}
