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
  /** Set if it is a key in the form of RFC 7517. */
  isJwk?: boolean;
  /** The names that its member `columns` lists, for the rows beside that. */
  columns?: string[];
  /** For each variable of its query of GraphQL, the argument that takes it. */
  variables?: Map<string, string>;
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
