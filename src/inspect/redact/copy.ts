/** A connection as it is written anew. */
import type { Direction } from '../../capture/format.js';
import type { Bytes } from '../decoded/nodes.js';

/** Bytes that are read only when they are asked for, so that a large body which stays as it is need not be held. */
export interface Span {
  size: number;
  read(): Bytes;
}

export interface Piece extends Span {
  time: Date;
  /** In a stream of messages: its place among the pieces of both sides. */
  order?: number;
}

export interface Turn {
  direction: Direction;
  /** How many bytes are missing in front of it. */
  gap?: number;
  time: Date;
  pieces: Piece[];
}

/** Checksums of an exchange: of the request as it was and as it is masked, and of the masked answer. */
export interface Print {
  /** The method and the masked URL. */
  title: string;
  original: number;
  masked: number;
  answer: number;
  /** The names that are masked in the request's target and body. */
  names: string[];
}

export const spanOf = (bytes: Buffer): Span => ({ size: bytes.length, read: () => [bytes] });

export class Copy {
  readonly turns: Turn[] = [];
  /** Tells the recorder of the original from others. */
  run = '';
  /** What had to be left out. */
  readonly omitted: string[] = [];
  /** For each mask, the name or the kind of key that it is for. */
  readonly masked: string[] = [];
  /** The bodies in it that are compressed, each as it reads once that is undone. */
  readonly decoded: (() => Bytes)[] = [];
  /** What tells its requests and answers apart. */
  readonly prints: Print[] = [];
  /** What is in it as it was, though it could hold secrets. */
  readonly unmasked = new Set<string>();

  add(direction: Direction, time: Date, bytes: Buffer | Span): void {
    const span = Buffer.isBuffer(bytes) ? spanOf(bytes) : bytes;
    if (span.size === 0) return;
    if (this.turns.at(-1)?.direction !== direction) this.turns.push({ direction, time, pieces: [] });
    this.turns.at(-1)?.pieces.push({ size: span.size, read: span.read, time });
  }

  addGap(direction: Direction, time: Date, gap: number): void {
    this.turns.push({ direction, time, gap, pieces: [] });
  }
}
