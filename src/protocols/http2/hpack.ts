/** Header compression, as in RFC 7541. */
import type { Header } from '../../content/headers.js';
import { decodeHuffman } from './huffman.js';

/** The most that a sender may make its table. */
const MAX_TABLE = 2 ** 20;
/** The most bytes in the headers of one block, counted as the table counts them. */
const MAX_HEADERS = 256 * 1024;
const INITIAL_TABLE = 4096;
const ENTRY_OVERHEAD = 32;
/** Stands for a name or path that was sent before the capture began. */
export const UNKNOWN = '(unknown)';

const namesOnly = (names: string): Header[] => names.split(/\s+/).map((name) => [name, '']);
const withValues = (name: string, ...values: string[]): Header[] => values.map((value) => [name, value]);

/** Appendix A. */
const STATIC_TABLE: readonly Header[] = [
  [':authority', ''],
  ...withValues(':method', 'GET', 'POST'),
  ...withValues(':path', '/', '/index.html'),
  ...withValues(':scheme', 'http', 'https'),
  ...withValues(':status', '200', '204', '206', '304', '400', '404', '500'),
  ['accept-charset', ''],
  ['accept-encoding', 'gzip, deflate'],
  ...namesOnly(`accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
    content-disposition content-encoding content-language content-length content-location content-range content-type
    cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
    last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
    server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`),
];

/** The bit that tells each kind of field. The bits below it begin a number. */
const INDEXED = 0x80;
const ADDED = 0x40;
const RESIZE = 0x20;
const NOT_ADDED = 0x10;
const HUFFMAN = 0x80;

const sizeOf = (header: Header): number => header[0].length + header[1].length + ENTRY_OVERHEAD;

class BlockReader {
  #at = 0;

  constructor(private readonly block: Buffer) {}

  get next(): number | undefined {
    return this.block[this.#at];
  }

  #byte(): number {
    if (this.#at >= this.block.length) throw new Error('a header block ends in the middle of a field');
    return this.block[this.#at++] as number;
  }

  /** Reads a number that begins in the bits below `flag`. */
  integer(flag: number): number {
    let value = this.#byte() & (flag - 1);
    if (value < flag - 1) return value;
    for (let factor = 1; factor < 2 ** 35; factor *= 128) {
      const byte = this.#byte();
      value += (byte & 0x7f) * factor;
      if (byte < 0x80) return value;
    }
    throw new Error('a number in a header block is too long');
  }

  text(): string {
    const isHuffman = ((this.next ?? 0) & HUFFMAN) !== 0;
    const length = this.integer(HUFFMAN);
    const bytes = this.block.subarray(this.#at, this.#at + length);
    if (bytes.length < length) throw new Error('a header block ends in the middle of a field');
    this.#at += length;
    return isHuffman ? decodeHuffman(bytes) : bytes.toString('latin1');
  }
}

/** Decodes the header blocks of one direction. It must be given all of them, and throws at one that is damaged. */
export class HpackDecoder {
  /** The newest last. */
  readonly #table: Header[] = [];
  #size = 0;
  #capacity: number;

  /** If it is `resumed`, earlier blocks have passed unseen, and what they put into the table comes out as `UNKNOWN`. */
  constructor(private readonly resumed = false) {
    this.#capacity = resumed ? MAX_TABLE : INITIAL_TABLE;
  }

  decode(block: Buffer): Header[] {
    const reader = new BlockReader(block);
    const headers: Header[] = [];
    let total = 0;
    for (let first = reader.next; first !== undefined; first = reader.next) {
      if (first >= RESIZE && first < ADDED) {
        this.#resize(reader.integer(RESIZE));
        continue;
      }
      const header = first >= INDEXED ? this.#entry(reader.integer(INDEXED)) : this.#literal(reader, first >= ADDED);
      total += sizeOf(header);
      if (total > MAX_HEADERS) throw new Error(`more than ${MAX_HEADERS} bytes of headers`);
      headers.push([header[0], header[1]]);
    }
    return headers;
  }

  #entry(index: number): Header {
    const entry = index > STATIC_TABLE.length ? this.#table.at(STATIC_TABLE.length - index) : STATIC_TABLE[index - 1];
    if (!entry && this.resumed && index > 0) return [UNKNOWN, ''];
    if (!entry) throw new Error(`the header table has no entry ${index}`);
    return entry;
  }

  #literal(reader: BlockReader, isAdded: boolean): Header {
    const index = reader.integer(isAdded ? ADDED : NOT_ADDED);
    const name = index === 0 ? reader.text() : this.#entry(index)[0];
    const header: Header = [name, reader.text()];
    if (!isAdded) return header;
    this.#table.push(header);
    this.#size += sizeOf(header);
    this.#evict();
    return header;
  }

  #resize(capacity: number): void {
    if (capacity > MAX_TABLE) throw new Error(`a header table of more than ${MAX_TABLE} bytes`);
    this.#capacity = capacity;
    this.#evict();
  }

  #evict(): void {
    while (this.#size > this.#capacity) this.#size -= sizeOf(this.#table.shift() as Header);
  }
}
