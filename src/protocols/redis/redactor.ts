import { type Concealer, MASK, type Queues, type Redactor } from '../protocol.js';
import { Cells } from './cells.js';
import { isPassword, spelled, wordsOf } from './command.js';
import { isError, RespReader, textOf } from './resp.js';

const ARRAY = 0x2a;
/** How many passwords are looked for in errors, which may quote their command. */
const REMEMBERED = 16;
const PASSWORD_SETTING = /(\$\d+\r\n(?:requirepass|masterauth|[\w-]*-pass)\r\n)\$[1-9]\d*\r\n[^\r]*\r\n/g;

const bulk = (word: string): string => `$${word.length}\r\n${word}\r\n`;

export function redisRedactor({ output, input }: Queues, concealer?: Concealer): Redactor {
  const cells = concealer && new Cells(concealer);
  const commands = new RespReader(output);
  const replies = new RespReader(input);
  let passwords: string[] = [];

  function command(): Buffer | undefined {
    const isInline = output.bytes[0] !== ARRAY;
    const read = isInline ? undefined : commands.peek();
    const size = isInline ? commands.lineEnd(0) : read?.size;
    if (size === undefined) return undefined;
    const bytes = output.take(size);
    const [name = '', ...args] = read?.value.items?.map(textOf) ?? wordsOf(bytes.toString('latin1'));
    const isSecret = args.map((_, at) => isPassword(name.toUpperCase(), args, at));
    if (!isSecret.includes(true)) return bytes;
    const given = args.filter((word, at) => isSecret[at] && word !== '');
    for (const word of given) concealer?.inPlace(Buffer.from(word, 'latin1'), 'password');
    passwords = [...passwords, ...given].slice(-REMEMBERED);
    const words = [name, ...args.map((word, at) => (isSecret[at] ? MASK : word))];
    return Buffer.from(
      isInline ? `${words.map(spelled).join(' ')}\r\n` : `*${words.length}\r\n${words.map(bulk).join('')}`,
      'latin1',
    );
  }

  function reply(): Buffer | undefined {
    const read = replies.peek();
    if (!read) return undefined;
    const bytes = input.take(read.size);
    if (isError(read.value)) {
      const text = passwords.reduce((masked, word) => masked.replaceAll(word, MASK), textOf(read.value));
      return text === textOf(read.value) ? bytes : Buffer.from(`-${text.replace(/[\r\n]/g, ' ')}\r\n`, 'latin1');
    }
    if (!read.value.items) return bytes;
    return Buffer.from(
      bytes.toString('latin1').replace(PASSWORD_SETTING, (_, name) => name + bulk(MASK)),
      'latin1',
    );
  }

  return (direction) => {
    const bytes = direction === 'output' ? command() : reply();
    if (!bytes || !cells) return bytes;
    const copy = Buffer.from(bytes);
    if (direction === 'output') cells.command(copy);
    else cells.reply(copy);
    return copy;
  };
}
