/** How secrets are masked, in a HAR, a redacted archive and a message alike: by name, by shape and by value. */
import type { Header } from '../../content/headers.js';
import { applyEdits, type Edit, hasEscapes } from '../../content/structure/escapings.js';
import { settled, URL_TYPE } from '../../content/structure/read.js';
import { FREE_TEXT } from '../../content/structure/slot.js';
import { MASK } from '../../protocols/protocol.js';
import { withRenewedDigests } from './digests.js';
import { tokensInSubprotocols } from './headers.js';
import { type Habits, Masking, mayHide } from './masking.js';
import { isSecret, type NameOptions, SecretNames } from './names.js';
import { mayHoldKey } from './shapes.js';

/** A mask as long as what it stands for, where a length or an offset must stay true. */
const maskOfLength = (length: number): string => (length < MASK.length ? '' : MASK).padEnd(length, '*');

export class Masker {
  readonly #names: SecretNames;

  constructor(
    names: NameOptions | SecretNames = {},
    private readonly habits: Habits = {},
  ) {
    this.#names = names instanceof SecretNames ? names : new SecretNames(names);
  }

  /** One with the same names, and these habits besides. */
  with(habits: Habits): Masker {
    return new Masker(this.#names, { ...this.habits, ...habits });
  }

  /** Tells whether the name of a header, parameter or field speaks of a secret. */
  isSecret(name: string): boolean {
    return isSecret(this.#names.verdictOf(name));
  }

  isSurelySecret(name: string): boolean {
    return this.#names.verdictOf(name) === 'strong';
  }

  get #masking(): Masking {
    return new Masking(this.#names, this.habits);
  }

  #applied(text: string, edits: Edit[]): string {
    for (const { name } of edits) this.habits.onMask?.(name);
    return edits.length > 0 ? applyEdits(text, edits) : text;
  }

  /** Applies `edits`, and then masks any known value that a format has hidden from the reader. */
  #finished(text: string, edits: Edit[]): string {
    const masked = this.#applied(text, edits);
    const { values, isLearning } = this.habits;
    return values && !values.isEmpty && !isLearning && (hasEscapes(masked) || mayHide(masked))
      ? this.#applied(masked, values.deepSpansIn(masked))
      : masked;
  }

  /** Masks a URL or the target of a request. In its path each segment gets a mask of its own, as the mock compares by those. */
  url(text: string): string {
    const query = text.search(/[?#]|$/);
    const bySegments = (edit: Edit): Edit =>
      edit.end > query || edit.text !== MASK
        ? edit
        : { ...edit, text: text.slice(edit.start, edit.end).replace(/[^/]+/g, MASK) };
    return this.#finished(text, this.#masking.editsIn(text, URL_TYPE).map(bySegments));
  }

  header([name, value]: Header): Header {
    return [
      this.#finished(name, settled(this.habits.values?.spansIn(name) ?? [])),
      this.#finished(value, this.#headerEdits(name, value)),
    ];
  }

  #headerEdits(name: string, value: string): Edit[] {
    const lower = name.toLowerCase();
    const masking = this.#masking;
    if (lower === 'sec-websocket-protocol') {
      const tokens = tokensInSubprotocols(value, (step) => this.isSecret(step));
      return settled([
        ...tokens.flatMap((it) => masking.hide(value, it, { name, isStrong: true })),
        ...masking.scan(value),
      ]);
    }
    const verdict =
      lower === 'sec-websocket-key' || lower.startsWith('access-control-') ? 'public' : this.#names.verdictOf(name);
    const slot = { start: 0, end: value.length, place: { name }, sureness: 'field', kind: 'header' } as const;
    if (verdict === 'harmless' || verdict === 'public') return masking.editsIn(value, FREE_TEXT);
    const edits = masking.visit({ slot, value, around: value, enter: () => masking.editsIn(value, FREE_TEXT) });
    return settled([...edits, ...masking.scan(value)]);
  }

  /** Masks a text of any format. */
  body(text: string, contentType?: string): string {
    const masking = this.#masking;
    return withRenewedDigests(this.#finished(text, masking.editsIn(text, contentType)), masking.changes);
  }

  /** Masks in place what stands under `name`, such as a cell of a database. Gives whether that has changed anything. */
  inPlace(bytes: Buffer, name: string): boolean {
    const text = bytes.toString('latin1');
    const slot = { start: 0, end: text.length, place: { name }, sureness: 'field' } as const;
    const masking = this.with({ isAnswer: false }).#masking;
    const edits = masking.visit({
      slot,
      value: text,
      around: text,
      enter: () => masking.editsIn(text, '', slot.place),
    });
    return this.#overwrite(bytes, settled([...edits, ...masking.scan(text)]));
  }

  /** Masks in place the known values in bytes that have no format which we can read. */
  knownInPlace(bytes: Buffer): boolean {
    const { values } = this.habits;
    return !!values && !values.isEmpty && this.#overwrite(bytes, values.spansInBytes(bytes));
  }

  #overwrite(bytes: Buffer, edits: Edit[]): boolean {
    const changing = edits.filter(
      ({ start, end }) => end - start > 1 && !/^(?:REDACTED)?\**$/.test(bytes.toString('latin1', start, end)),
    );
    for (const { start, end, text, name } of changing) {
      const length = end - start;
      bytes.write(text[0] === '"' ? `"${maskOfLength(length - 2)}"` : maskOfLength(length), start, 'latin1');
      this.habits.onMask?.(name);
    }
    return changing.length > 0;
  }
}

/** The rules without any added name. */
export const usualMasker = new Masker();

/** A URL with its secrets masked. Most have no place for one, and a proxy logs thousands in a second. */
export const urlForLog = (url: string): string => (/[=@%]/.test(url) || mayHoldKey(url) ? usualMasker.url(url) : url);
