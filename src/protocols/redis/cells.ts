/** Masks the values of commands and replies by their keys and fields. */
import { Fifo } from '../fifo.js';
import type { Concealer } from '../protocol.js';

/** For each command that stores, how far in front of a value its key or field stands. */
const STORING: Record<string, number> = {
  SET: 1,
  SETNX: 1,
  GETSET: 1,
  MSET: 1,
  HSET: 1,
  HMSET: 1,
  HSETNX: 1,
  SETEX: 2,
  PSETEX: 2,
};
const FETCHING = ['GET', 'GETDEL', 'GETEX', 'HGET'];

/** The bulk strings of a message, as parts of it. */
function bulksOf(bytes: Buffer): Buffer[] {
  const bulks: Buffer[] = [];
  for (let at = 0, end = bytes.indexOf('\n'); end >= 0; end = bytes.indexOf('\n', at)) {
    const length = '$!='.includes(bytes.toString('latin1', at, at + 1))
      ? Number(bytes.toString('latin1', at + 1, end))
      : -1;
    at = end + 1;
    if (!(length >= 0)) continue;
    bulks.push(bytes.subarray(at, at + length));
    at += length + '\r\n'.length;
  }
  return bulks;
}

/** Any key may be called `key` or `session`, so only a name that leaves no doubt counts. */
export class Cells {
  /** The commands whose replies are still to come. */
  readonly #asked = new Fifo<{ command: string; key: string }>();

  constructor(private readonly concealer: Concealer) {}

  #conceal(value: Buffer, key: string | undefined): void {
    const name = key?.split(':').findLast((step) => this.concealer.isSurelySecret(step));
    this.concealer.inPlace(value, name ?? '');
  }

  command(bytes: Buffer): void {
    const [first, ...args] = bulksOf(bytes);
    const command = first?.toString('latin1').toUpperCase() ?? '';
    const words = args.map((it) => it.toString('latin1', 0, 200));
    const distance = Object.hasOwn(STORING, command) ? (STORING[command] as number) : 0;
    const firstValue = distance + Number(command[0] === 'H');
    for (const [at, value] of args.entries()) {
      const isStored = distance > 0 && at >= firstValue && (at - firstValue) % 2 === 0;
      this.#conceal(value, isStored ? words[at - distance] : undefined);
    }
    this.#asked.push({ command, key: words[command === 'HGET' ? 1 : 0] ?? '' });
  }

  reply(bytes: Buffer): void {
    const isPush = bytes.toString('latin1', 0, 1) === '>';
    const { command = '', key } = (isPush ? undefined : this.#asked.shift()) ?? {};
    const bulks = bulksOf(bytes);
    for (const [at, value] of bulks.entries()) {
      const field = command === 'HGETALL' && at % 2 === 1 ? bulks[at - 1]?.toString('latin1', 0, 200) : undefined;
      this.#conceal(value, FETCHING.includes(command) ? key : field);
    }
  }
}
