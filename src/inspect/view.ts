import type { TextDecoder } from 'node:util';
import { textDecoder } from '../fs/text-decoder.js';
import { escapeControls } from './escape.js';
import { charsetOf, hexLines, indentJson } from './text.js';

/** How much of a body is shown, unless all is asked for. */
const SHOWN = { text: 4096, hex: 512 };
/** This much is gathered before anything is shown, so that JSON of this size can be indented. */
const GATHERED = 4 * 2 ** 20;
const SAMPLE = 64 * 1024;

/** A line for the screen, already escaped. A note is ours, and not part of the traffic. */
export interface Line {
  text: string;
  note?: boolean;
}

/** Turns a run of bytes into lines: indented JSON, text or a hex dump. */
export class BytesView {
  #held: Buffer[] = [];
  #heldSize = 0;
  #form: TextDecoder | 'hex' | undefined;
  #offset = 0;
  #shown = 0;
  #hidden = 0;
  #partial = '';

  constructor(
    private readonly full: boolean,
    private readonly contentType = '',
    private readonly options: { json?: boolean; hex?: boolean } = {},
  ) {}

  *add(bytes: Buffer): Generator<Line> {
    this.#held.push(bytes);
    this.#heldSize += bytes.length;
    if (this.#heldSize > GATHERED) yield* this.#show(false);
  }

  /** Shows all that has gathered. What is added later gets a fresh allowance, unless the run has `ended`. */
  *flush(ended = true): Generator<Line> {
    yield* this.#show(true, ended);
    if (this.#hidden > 0) yield { text: `${this.#hidden} more bytes are not shown: use --full`, note: true };
    this.#shown = this.#hidden = 0;
  }

  *#show(last: boolean, ended = false): Generator<Line> {
    const all = Buffer.concat(this.#held.splice(0));
    this.#heldSize = 0;
    if (all.length === 0 && this.#form === undefined) return;
    const whole = last && this.#form === undefined;
    if (this.#form === undefined) {
      const charset = this.options.hex
        ? undefined
        : charsetOf(all.subarray(0, SAMPLE), this.contentType, ended && all.length <= SAMPLE);
      this.#form = charset ? textDecoder(charset) : 'hex';
    }
    const room = this.full ? all.length : Math.max(SHOWN[this.#form === 'hex' ? 'hex' : 'text'] - this.#shown, 0);
    if (this.#form === 'hex') {
      // Rows stay whole while more is to come.
      const usable = last ? all.length : all.length - (all.length % 16);
      for (const text of hexLines(all.subarray(0, Math.min(room, usable)), this.#offset)) yield { text };
      this.#held = [all.subarray(usable)];
      this.#offset += usable;
      return this.#count(usable, room);
    }
    const json = whole && this.options.json ? indentJson(textDecoder(this.#form.encoding).decode(all)) : undefined;
    const bytes = json === undefined ? all : Buffer.from(json);
    if (json !== undefined) this.#form = textDecoder();
    const allowed = this.full ? bytes.length : room;
    const stream = !ended || allowed < bytes.length || this.#hidden > 0;
    const lines = (this.#partial + this.#form.decode(bytes.subarray(0, allowed), { stream })).split(/\r?\n/);
    this.#partial = last || (lines.at(-1) as string).length > GATHERED ? '' : (lines.pop() as string);
    if (last && lines.at(-1) === '') lines.pop();
    for (const line of lines) yield { text: escapeControls(line, '\t') };
    this.#count(bytes.length, allowed);
  }

  #count(size: number, room: number): void {
    this.#shown += Math.min(size, room);
    this.#hidden += Math.max(size - room, 0);
  }
}
