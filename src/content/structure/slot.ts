/** What the readers of all formats find in a text. */
import type { Escaping } from './escapings.js';

/** Where a value stands. Places chain up through objects, elements, and the texts that hold a text. */
export interface Place {
  /** It is empty for an item of a list, which has an `index`, and for a whole text. */
  name: string;
  parent?: Place;
  index?: number;
  /** What its member `name` or `key` says, as in `{"name":"pin","value":1}`. */
  label?: string;
  /** Set if it has a member such as `value`. */
  hasValue?: boolean;
  /** A name that stands beside it, as in a property list. */
  alias?: string;
  /** Set for an element of XML. */
  isElement?: boolean;
}

/**
 * How sure it is that a value belongs to its name. A `field` is one of a format, a `pair` stands in free text, `code` is
 * a literal in a script or a page, and a `mention` may be prose.
 */
export type Sureness = 'field' | 'pair' | 'code' | 'mention';

/** A span of a text that holds one value, without its quotes. */
export interface Slot {
  start: number;
  end: number;
  place: Place;
  sureness: Sureness;
  escaping?: Escaping;
  /**
   * A `literal` is JSON's without quotes, a `header` the value of a header line, and a `login` the user and password of
   * a URL. A `passage` is no value, but may hold some.
   */
  kind?: 'literal' | 'header' | 'login' | 'passage';
  /** The media type of what it holds, if that is known. */
  type?: string;
}

/** The types of passages that are not to be taken for any format, or only for a script. */
export const FREE_TEXT = 'text/x-free';
export const SCRIPT = 'text/javascript';

export function passage(start: number, end: number, parent: Place, more?: Pick<Slot, 'escaping' | 'type'>): Slot {
  return { start, end, place: { name: '', parent }, sureness: 'field', kind: 'passage', ...more };
}

const LABEL = /^(?:name|key|(?:parameter|option|header|field|property|variable|attribute)_?(?:name|key)|field)$/i;
const VALUE =
  /^(?:values?|val|content|(?:parameter|option|header|field|property|variable|attribute|string|current)_?value)$/i;
const MAX_LABEL = 200;

/** Notes on the holder of `place` what this member tells of its siblings. `text` gives its value, if that is a plain one. */
export function noteMember({ name, parent }: Place, text?: () => string): void {
  if (!parent) return;
  if (VALUE.test(name)) parent.hasValue = true;
  else if (text && LABEL.test(name))
    parent.label = `${parent.label ? `${parent.label}.` : ''}${text()}`.slice(-MAX_LABEL);
}

/** The name that another part of the text gives to `place`. It is known only once all the text is read. */
export function aliasOf({ name, parent, alias }: Place): string | undefined {
  return alias ?? (parent?.label !== undefined && VALUE.test(name) ? parent.label : undefined);
}

/** Tells whether `place` holds the name of a sibling. */
export const isLabel = ({ name, parent }: Place): boolean => parent?.hasValue === true && LABEL.test(name);
