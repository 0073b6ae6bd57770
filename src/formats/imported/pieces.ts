/** Where the bytes of all connections lie in a file: 20 bytes for each piece, outside the heap. */
import type { Direction } from '../../capture/format.js';

/** Bytes that one side sent at once, or a run of its bytes that the file lacks. */
export interface Piece {
  /** 0 or 1. Which of the two is the client may be known only in the end. */
  side: number;
  /** `lost` bytes were not captured, and `cut` ones lay past the snapshot length. `end` is a disconnect. */
  kind: 'data' | 'lost' | 'cut' | 'end';
  position: number;
  size: number;
  /** In milliseconds since its connection opened. */
  elapsed: number;
}

export const NO_PIECE = 2 ** 32 - 1;
/** The most bytes in one piece of data. */
export const MAX_PIECE = 2 ** 28;
const KINDS = ['data', 'lost', 'cut', 'end'] as const;
const PAGE = 2 ** 14;
/** The words of a piece: the next of its connection, its time, and its size with its kind and side in the lowest bits. */
const WORDS = 3;

export const directionOf = ({ side }: Piece, clientSide: number): Direction =>
  side === clientSide ? 'output' : 'input';

export class PieceTable {
  readonly #pages: { words: Uint32Array; positions: Float64Array }[] = [];
  #count = 0;

  /** Adds a piece behind `previous`, and gives its number. */
  add({ side, kind, position, size, elapsed }: Piece, previous: number): number {
    const number = this.#count++;
    if (number % PAGE === 0)
      this.#pages.push({ words: new Uint32Array(WORDS * PAGE), positions: new Float64Array(PAGE) });
    const { words, positions } = this.#pageOf(number);
    const at = WORDS * (number % PAGE);
    words[at] = NO_PIECE;
    words[at + 1] = Math.min(elapsed, 2 ** 32 - 1);
    words[at + 2] = (kind === 'data' ? size * 8 : 0) + KINDS.indexOf(kind) * 2 + side;
    // A gap has no position, and may be of any size.
    positions[number % PAGE] = kind === 'data' ? position : size;
    if (previous !== NO_PIECE) this.#pageOf(previous).words[WORDS * (previous % PAGE)] = number;
    return number;
  }

  get(number: number): Piece {
    const { words, positions } = this.#pageOf(number);
    const at = WORDS * (number % PAGE);
    const bits = words[at + 2] as number;
    const kind = KINDS[(bits >>> 1) & 3] as Piece['kind'];
    const position = positions[number % PAGE] as number;
    return {
      side: bits & 1,
      kind,
      position,
      size: kind === 'data' ? bits >>> 3 : position,
      elapsed: words[at + 1] as number,
    };
  }

  after(number: number): number {
    return this.#pageOf(number).words[WORDS * (number % PAGE)] as number;
  }

  #pageOf(number: number): { words: Uint32Array; positions: Float64Array } {
    return this.#pages[Math.floor(number / PAGE)] as { words: Uint32Array; positions: Float64Array };
  }
}
