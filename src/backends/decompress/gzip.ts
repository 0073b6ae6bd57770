/**
 * gzip, as in RFC 1952. Node's `Gunzip` fails at other bytes behind the last member and then drops output, where GNU tar
 * and curl ignore them. So zlib only inflates here, and the header and the trailer are ours.
 */
import { crc32, createInflateRaw, type InflateRaw } from 'node:zlib';
import { codedError } from '../../fs/errors.js';
import { type Stage, zlibStage } from './transform.js';

const MAGIC = Buffer.of(0x1f, 0x8b, 0x08);
const FLAG = { headerCrc: 0x02, extra: 0x04, name: 0x08, comment: 0x10 };
const FIXED_HEADER = 10;
const MAX_HEADER = 256 * 1024;
const TRAILER = 8;
const EMPTY: Buffer = Buffer.alloc(0);

/** `fed` counts the compressed bytes, and `size` the plain ones. */
interface Member {
  zlib: InflateRaw;
  stage: Stage;
  fed: number;
  size: number;
  crc: number;
}

type State = { name: 'header' | 'ignoring' } | { name: 'data' | 'trailer'; member: Member };

const invalid = (message: string): Error => codedError('Z_DATA_ERROR', message);
const mayBeHeader = (bytes: Buffer): boolean => MAGIC.subarray(0, bytes.length).equals(bytes.subarray(0, MAGIC.length));

/** The length of the header at the start of `bytes`, if it is all there. */
function headerLength(bytes: Buffer): number | undefined {
  if (bytes.length < FIXED_HEADER + 2) return undefined;
  const flags = bytes[3] as number;
  let end = FIXED_HEADER;
  if (flags & FLAG.extra) end += 2 + bytes.readUInt16LE(end);
  for (const text of [FLAG.name, FLAG.comment]) {
    if (flags & text) end = bytes.indexOf(0, end) + 1;
    if (end === 0) return undefined;
  }
  if (flags & FLAG.headerCrc) end += 2;
  return end <= bytes.length ? end : undefined;
}

/** Inflates one member after the other. Its errors have zlib's codes. */
export class GunzipStage implements Stage {
  #state: State = { name: 'header' };
  #held = EMPTY;
  #members = 0;

  constructor(private readonly chunkSize: number) {}

  async *push(bytes: Buffer): AsyncGenerator<Buffer> {
    this.#held = this.#held.length === 0 ? bytes : Buffer.concat([this.#held, bytes]);
    for (let goesOn = true; goesOn && this.#held.length > 0; ) {
      const state = this.#state;
      if (state.name === 'data') yield* this.#inflate(state.member);
      else if (state.name === 'trailer') goesOn = this.#readTrailer(state.member);
      else if (state.name === 'header') goesOn = this.#readHeader();
      else this.#held = EMPTY;
    }
  }

  end(): Buffer[] {
    const { name } = this.#state;
    const isBetween = name === 'header' && this.#members > 0 && this.#held.length < MAGIC.length;
    if (name !== 'ignoring' && !isBetween) throw codedError('Z_BUF_ERROR', 'unexpected end of file');
    return [];
  }

  close(): void {
    if (this.#state.name === 'data') this.#state.member.stage.close();
  }

  #readHeader(): boolean {
    if (!mayBeHeader(this.#held)) {
      if (this.#members === 0) throw invalid('incorrect header check');
      this.#state = { name: 'ignoring' };
      return true;
    }
    const length = headerLength(this.#held);
    if (length === undefined && this.#held.length > MAX_HEADER) throw invalid('the header does not end');
    if (length === undefined) return false;
    const zlib = createInflateRaw({ chunkSize: this.chunkSize });
    this.#held = this.#held.subarray(length);
    this.#state = { name: 'data', member: { zlib, stage: zlibStage(zlib), fed: 0, size: 0, crc: 0 } };
    return true;
  }

  async *#inflate(member: Member): AsyncGenerator<Buffer> {
    const input = this.#held;
    member.fed += input.length;
    for await (const piece of member.stage.push(input)) {
      member.size += piece.length;
      member.crc = crc32(piece, member.crc);
      yield piece;
    }
    const unused = member.fed - member.zlib.bytesWritten;
    this.#held = input.subarray(input.length - unused);
    if (unused === 0) return;
    member.stage.close();
    this.#state = { name: 'trailer', member };
  }

  #readTrailer({ size, crc }: Member): boolean {
    if (this.#held.length < TRAILER) return false;
    if (this.#held.readUInt32LE(0) !== crc) throw invalid('incorrect data check');
    if (this.#held.readUInt32LE(4) !== size % 2 ** 32) throw invalid('incorrect length check');
    this.#held = this.#held.subarray(TRAILER);
    this.#members++;
    this.#state = { name: 'header' };
    return true;
  }
}
