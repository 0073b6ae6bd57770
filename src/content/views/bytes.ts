import type { TextDecoder } from 'node:util';
import { option } from '../../fs/option-names.js';
import { charsetOfMark } from '../../fs/runtime/bytes.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';
import { escapeControls } from '../escape.js';
import { indentJson } from '../json.js';
import { charsetOf, decodeText, hexLines } from '../text.js';
import type { Lines, View } from './view.js';

/** How much of a body is shown, unless all is asked for. */
const SHOWN = { text: 4096, hex: 512 };
/** This much is gathered before anything is shown, so that JSON of this size can be indented. */
const GATHERED = 4 * 2 ** 20;
const SAMPLE = 64 * 1024;

const forScreen = (text: string): Lines => ({ text: escapeControls(text, '\t\n') });

/** Turns a run of bytes into lines: indented JSON, text or a hex dump. */
export class BytesView implements View {
  #held: Buffer[] = [];
  #heldSize = 0;
  /** A charset, or `hex`. It is chosen when the first bytes are shown. */
  #form: string | undefined;
  #decoder: TextDecoder | undefined;
  #offset = 0;
  #shown = 0;
  #hidden = 0;
  #partial = '';

  constructor(
    private readonly full: boolean,
    private readonly contentType = '',
    private readonly options: { json?: boolean; hex?: boolean } = {},
  ) {}

  add(bytes: Buffer): Lines[] {
    this.#held.push(bytes);
    this.#heldSize += bytes.length;
    return this.#heldSize > GATHERED ? this.#show(false, false) : [];
  }

  flush(ended = true): Lines[] {
    const lines = this.#show(true, ended);
    if (this.#hidden > 0)
      lines.push({ text: `${this.#hidden} more bytes are not shown: use ${option('full')}`, note: true });
    this.#shown = 0;
    this.#hidden = 0;
    return lines;
  }

  #show(last: boolean, ended: boolean): Lines[] {
    const all = this.#held.length === 1 ? (this.#held[0] as Buffer) : Buffer.concat(this.#held);
    const isFirst = this.#form === undefined;
    this.#held = [];
    this.#heldSize = 0;
    if (all.length === 0 && isFirst) return [];
    this.#form ??= this.#formOf(all, ended);
    if (this.#form === 'hex') return this.#showHex(all, last);
    const json = last && isFirst && this.options.json ? indentJson(asUtf8(all, this.#form)) : undefined;
    if (json) this.#form = 'utf-8';
    return this.#showText(json ?? all, last, ended);
  }

  #formOf(start: Buffer, ended: boolean): string {
    if (this.options.hex) return 'hex';
    const isWhole = start.length <= SAMPLE;
    return charsetOf(isWhole ? start : start.subarray(0, SAMPLE), this.contentType, ended && isWhole) ?? 'hex';
  }

  /** Gives how many of `size` more bytes are shown. */
  #allow(size: number, most: number): number {
    const allowed = this.full ? size : Math.min(Math.max(most - this.#shown, 0), size);
    this.#shown += allowed;
    this.#hidden += size - allowed;
    return allowed;
  }

  #showHex(bytes: Buffer, last: boolean): Lines[] {
    // Rows stay whole while more is to come.
    const usable = last ? bytes.length : bytes.length - (bytes.length % 16);
    const rows = [...hexLines(bytes.subarray(0, this.#allow(usable, SHOWN.hex)), this.#offset)];
    this.#held = [bytes.subarray(usable)];
    this.#offset += usable;
    return rows.length > 0 ? [{ text: rows.join('\n') }] : [];
  }

  #showText(bytes: Buffer, last: boolean, ended: boolean): Lines[] {
    const allowed = this.#allow(bytes.length, SHOWN.text);
    const stream = !ended || this.#hidden > 0;
    if (stream) this.#decoder ??= textDecoder(this.#form);
    const decoded = this.#decoder?.decode(bytes.subarray(0, allowed), { stream }) ?? decodeText(bytes, this.#form);
    const text = (this.#partial + decoded).replaceAll('\r\n', '\n');
    const lastLine = text.lastIndexOf('\n') + 1;
    const waitsForEnd = !last && text.length - lastLine <= GATHERED;
    this.#partial = waitsForEnd ? text.slice(lastLine) : '';
    if (!waitsForEnd && lastLine < text.length) return [forScreen(text)];
    return lastLine > 0 ? [forScreen(text.slice(0, lastLine - 1))] : [];
  }
}

function asUtf8(bytes: Buffer, charset: string): Buffer {
  return charset === 'utf-8' && !charsetOfMark(bytes) ? bytes : Buffer.from(decodeText(bytes, charset));
}
