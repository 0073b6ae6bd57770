/** The values that have been masked somewhere, so that they can be masked everywhere. */

import { readBase64 } from '../../content/structure/base64-runs.js';
import { anyEscapes, type Edit, hasEscapes, unescaped } from '../../content/structure/escapings.js';
import { settled } from '../../content/structure/read.js';
import type { Slot } from '../../content/structure/slot.js';
import { MASK } from '../../protocols/protocol.js';
import { looksRandom } from './shapes.js';

/** A shorter value may stand anywhere by chance. Values are looked up by their first so many characters. */
const MIN_LENGTH = 8;
/** Of a longer value, only the start is looked for. */
const MAX_LENGTH = 65_536;
const WINDOW = 1 << 20;
const MAX_LAYERS = 12;
const FILTER_BITS = 20;
/** One word, a number, a date, or the name of a field. */
const PLAIN =
  /^(?:[A-Z]?[a-z]{0,11}|[A-Z]{0,11}|[\d.,-]{0,11}|[\d:.TZ +-]*:[\d:.TZ +-]*|(?:access|refresh|id|client|api|authorization)[_-](?:token|secret|credentials|key|code))$|^(.)\1*$/;

/** Tells whether `value`, wherever it stands, can be told for the secret. Under a weak name it takes more. */
function isTelling(value: string, isStrong: boolean): boolean {
  if (value.length < MIN_LENGTH || value.includes(MASK) || PLAIN.test(value)) return false;
  if (isStrong) return !/^https?:\/\/[^/]*\/?$/.test(value);
  return looksRandom(value, MIN_LENGTH) || /^(?=.*\d)[\w-]{12,}$|^[\w-]{20,}$/.test(value);
}

/** Each character pushes the oldest out, so the hash is that of the last `MIN_LENGTH`. */
const rolled = (hash: number, code: number): number => (hash << 4) ^ Math.imul(code, 0x9e3779b1);
const slotOf = (hash: number): number => Math.imul(hash, 0x85ebca6b) >>> (32 - FILTER_BITS);

function hashOf(value: string): number {
  let hash = 0;
  for (let i = 0; i < MIN_LENGTH; i++) hash = rolled(hash, value.charCodeAt(i));
  return hash;
}

/** A head is read as Latin-1, and a body as UTF-8. A form has `+` for a space, and decodes a `+` as one. */
function spellingsOf(value: string): Set<string> {
  const spellings = new Set([value, unescaped(value), value.replaceAll(' ', '+')]);
  if (/^[\w+/= ]{20,}$/.test(value) && /\d/.test(value)) spellings.add(value.replaceAll('+', ' '));
  if (/[^\0-\x7f]/.test(value))
    spellings.add(Buffer.from(value).toString('latin1')).add(Buffer.from(value, 'latin1').toString());
  // The reader takes no run of base64 that is so short for one.
  if (value.length < 12) spellings.add(Buffer.from(value).toString('base64url'));
  return spellings;
}

export class SecretValues {
  /** The name under which each was first masked. */
  readonly #names = new Map<string, string>();
  /** For each hash of a start, the lengths of the values, the longest first. */
  readonly #lengths = new Map<number, number[]>();
  readonly #spared = new Set<string>();
  #filter: Uint8Array | undefined;

  get isEmpty(): boolean {
    return this.#names.size === 0;
  }

  add(value: string, name: string, isStrong: boolean): void {
    if (this.#names.has(value) || this.#spared.has(value) || !isTelling(value.slice(0, MAX_LENGTH), isStrong)) return;
    this.#filter ??= new Uint8Array(1 << FILTER_BITS);
    for (const spelling of spellingsOf(value.slice(0, MAX_LENGTH))) {
      if (spelling.length < MIN_LENGTH) continue;
      const hash = hashOf(spelling);
      const lengths = new Set(this.#lengths.get(hash)).add(spelling.length);
      // A copy, which does not keep alive all the text that it was cut from.
      this.#names.set(Buffer.from(spelling, 'utf16le').toString('utf16le'), name);
      this.#lengths.set(
        hash,
        [...lengths].sort((a, b) => b - a),
      );
      this.#filter[slotOf(hash)] = 1;
    }
  }

  /** Forgets the values that stand in `text`, which is no secret. */
  spare(text: string): void {
    for (const { start, end } of this.spansIn(text)) {
      this.#names.delete(text.slice(start, end));
      this.#spared.add(text.slice(start, end));
    }
  }

  /** Where they stand in `text` as it is spelled. The spans may overlap. */
  spansIn(text: string): Edit[] {
    const filter = this.#filter;
    const spans: Edit[] = [];
    if (!filter) return spans;
    let hash = 0;
    for (let at = 0; at < text.length; at++) {
      hash = rolled(hash, text.charCodeAt(at));
      if (filter[slotOf(hash)] === 0) continue;
      const start = at + 1 - MIN_LENGTH;
      for (const length of (start >= 0 && this.#lengths.get(hash)) || []) {
        const name = start + length <= text.length ? this.#names.get(text.slice(start, start + length)) : undefined;
        if (name !== undefined) spans.push({ start, end: start + length, text: MASK, name });
      }
    }
    return spans;
  }

  /** In what is plainly no text, escapes mean nothing. */
  spansInBytes(bytes: Buffer): Edit[] {
    const text = bytes.toString('latin1');
    return bytes.includes(0) ? settled(this.spansIn(text)) : this.deepSpansIn(text);
  }

  /** The name of one that stands in `pieces`, which may be of any size. */
  async firstIn(pieces: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<string | undefined> {
    let held: Buffer[] = [];
    let size = 0;
    for await (const piece of pieces) {
      held.push(Buffer.from(piece));
      size += piece.length;
      if (size < WINDOW) continue;
      const window = Buffer.concat(held);
      const [found] = this.spansInBytes(window);
      if (found) return found.name;
      held = [window.subarray(-MAX_LENGTH)];
      size = 0;
    }
    return this.spansInBytes(Buffer.concat(held))[0]?.name;
  }

  /** Where they stand in `text` under any layers of escapes and base64, whatever its structure. They are in order, and apart. */
  deepSpansIn(text: string, layers = MAX_LAYERS): Edit[] {
    const spans = this.spansIn(text);
    if (layers === 0 || this.isEmpty) return settled(spans);
    if (hasEscapes(text)) {
      const inner = this.deepSpansIn(anyEscapes.decode(text), layers - 1);
      return settled(inner.length > 0 ? spans.concat(anyEscapes.lift(text, inner)) : spans);
    }
    const runs: Slot[] = [];
    readBase64(text, { name: '' }, runs);
    for (const { start, end, escaping } of runs) {
      const [inner] = this.deepSpansIn(escaping?.decode(text.slice(start, end)) ?? '', layers - 1);
      if (inner) spans.push({ ...inner, start, end });
    }
    return settled(spans);
  }
}
