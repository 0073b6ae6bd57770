/**
 * Deflate64 is Deflate (RFC 1951) with a window of 64 KiB, two more distance codes, and sixteen extra bits for length
 * code 285.
 */
import type { Channel } from './channel.js';

const WINDOW = 2 ** 16;
/** Output gathers behind the window, up to here. A longest match still fits behind that. */
const FULL = 4 * WINDOW;
const LONGEST_MATCH = 3 + 0xffff;
const END_OF_BLOCK = 256;
const BLOCK = { stored: 0, fixed: 1, dynamic: 2 };
const LENGTH_CODE_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** For each code: how many extra bits it has, and its least value. */
function ranges(count: number, least: number, bitsOf: (code: number) => number): { bits: number; base: number }[] {
  let base = least;
  return Array.from({ length: count }, (_, code) => {
    const range = { bits: bitsOf(code), base };
    base += 2 ** range.bits;
    return range;
  });
}

const LENGTHS = [...ranges(28, 3, (code) => Math.max((code >> 2) - 1, 0)), { bits: 16, base: 3 }];
const DISTANCES = ranges(32, 1, (code) => Math.max((code >> 1) - 1, 0));

const invalid = (what: string): Error => new Error(`invalid ${what}`);

/** Gives a table that the next bits of the input index. An entry is a symbol times 16, plus the length of its code. */
function tableOf(lengths: number[]): Uint16Array {
  const longest = Math.max(...lengths, 1);
  const table = new Uint16Array(2 ** longest);
  let code = 0;
  for (let length = 1; length <= longest; length++, code *= 2) {
    for (let symbol = lengths.indexOf(length); symbol >= 0; symbol = lengths.indexOf(length, symbol + 1), code++) {
      if (code >= 2 ** length) throw invalid('code lengths');
      let reversed = 0;
      for (let bit = 0; bit < length; bit++) reversed |= ((code >> bit) & 1) << (length - 1 - bit);
      for (let at = reversed; at < table.length; at += 1 << length) table[at] = symbol * 16 + length;
    }
  }
  return table;
}

const repeated = (count: number, value: number): number[] => new Array(count).fill(value);
const FIXED_SYMBOLS = tableOf([...repeated(144, 8), ...repeated(112, 9), ...repeated(24, 7), ...repeated(8, 8)]);
const FIXED_DISTANCES = tableOf(repeated(32, 5));

class Inflater {
  #input: Buffer = Buffer.alloc(0);
  #read = 0;
  #bits = 0;
  #bitCount = 0;
  readonly #output = new Uint8Array(FULL + LONGEST_MATCH);
  #written = 0;
  #sent = 0;

  constructor(private readonly channel: Channel) {}

  run(): void {
    try {
      for (let isLast = false; !isLast; ) {
        isLast = this.#take(1) === 1;
        const type = this.#take(2);
        if (type === BLOCK.stored) this.#storedBlock();
        else if (type === BLOCK.fixed) this.#codedBlock(FIXED_SYMBOLS, FIXED_DISTANCES);
        else if (type === BLOCK.dynamic) this.#codedBlock(...this.#readTables());
        else throw invalid('block type');
      }
    } finally {
      this.#send();
    }
  }

  /** Has 16 bits at hand afterwards, unless the input ends first. */
  #fill(): void {
    while (this.#bitCount < 16) {
      if (this.#read === this.#input.length) {
        this.#input = this.channel.take(this.channel.peek().length);
        this.#read = 0;
        if (this.#input.length === 0) return;
      }
      this.#bits |= (this.#input[this.#read++] as number) << this.#bitCount;
      this.#bitCount += 8;
    }
  }

  #drop(count: number): void {
    if (count > this.#bitCount) {
      this.channel.ranDry = true;
      throw new Error('unexpected end of file');
    }
    this.#bits >>= count;
    this.#bitCount -= count;
  }

  #take(count: number): number {
    this.#fill();
    const value = this.#bits & ((1 << count) - 1);
    this.#drop(count);
    return value;
  }

  #symbol(table: Uint16Array): number {
    this.#fill();
    const entry = table[this.#bits & (table.length - 1)] as number;
    if (entry === 0) throw invalid('code');
    this.#drop(entry & 15);
    return entry >> 4;
  }

  #send(): void {
    this.channel.write(this.#output.subarray(this.#sent, this.#written));
    this.#sent = this.#written;
  }

  #slide(): void {
    this.#send();
    this.#output.copyWithin(0, this.#written - WINDOW, this.#written);
    this.#written = this.#sent = WINDOW;
  }

  #storedBlock(): void {
    this.#drop(this.#bitCount % 8);
    const length = this.#take(16);
    if ((length ^ this.#take(16)) !== 0xffff) throw invalid('length of a stored block');
    if (this.#written >= FULL) this.#slide();
    for (let left = length; left > 0; left--) this.#output[this.#written++] = this.#take(8);
  }

  #readTables(): [symbols: Uint16Array, distances: Uint16Array] {
    const symbolCount = 257 + this.#take(5);
    const total = symbolCount + 1 + this.#take(5);
    const ownLengths = repeated(LENGTH_CODE_ORDER.length, 0);
    for (const code of LENGTH_CODE_ORDER.slice(0, 4 + this.#take(4))) ownLengths[code] = this.#take(3);
    const table = tableOf(ownLengths);
    const lengths: number[] = [];
    while (lengths.length < total) {
      const code = this.#symbol(table);
      if (code < 16) lengths.push(code);
      else if (code === 16) lengths.push(...repeated(3 + this.#take(2), lengths.at(-1) ?? 0));
      else lengths.push(...repeated(code === 17 ? 3 + this.#take(3) : 11 + this.#take(7), 0));
    }
    if (lengths.length > total) throw invalid('code lengths');
    return [tableOf(lengths.slice(0, symbolCount)), tableOf(lengths.slice(symbolCount))];
  }

  #codedBlock(symbols: Uint16Array, distances: Uint16Array): void {
    for (let symbol = this.#symbol(symbols); symbol !== END_OF_BLOCK; symbol = this.#symbol(symbols)) {
      if (this.#written >= FULL) this.#slide();
      if (symbol < END_OF_BLOCK) this.#output[this.#written++] = symbol;
      else this.#match(LENGTHS[symbol - END_OF_BLOCK - 1], distances);
    }
  }

  #match(lengths: (typeof LENGTHS)[number] | undefined, distances: Uint16Array): void {
    if (!lengths) throw invalid('length code');
    const end = this.#written + lengths.base + this.#take(lengths.bits);
    const range = DISTANCES[this.#symbol(distances)] as (typeof DISTANCES)[number];
    const distance = range.base + this.#take(range.bits);
    if (distance > this.#written) throw invalid('distance');
    const output = this.#output;
    for (let at = this.#written; at < end; at++) output[at] = output[at - distance] as number;
    this.#written = end;
  }
}

export async function deflate64(channel: Channel): Promise<void> {
  new Inflater(channel).run();
}
