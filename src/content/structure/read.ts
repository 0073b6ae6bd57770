/**
 * The one reader of structured text. It finds the values of a text, each of which may be a text in a format of its own,
 * to any depth. Masking edits with it, and the mock compares with it.
 */
import { essenceOf } from '../media-type.js';
import type { Edit } from './escapings.js';
import { readForm, readUrl } from './form.js';
import { readFreeText } from './free-text.js';
import { readMarkup } from './markup.js';
import type { Prose } from './pairs.js';
import { BINARY, readEvents, readParts } from './parts.js';
import { FREE_TEXT, type Place, type Slot } from './slot.js';
import { looksLikeTable, readTable } from './table.js';
import { looksLikeYaml, readYaml, YAML_FLOW } from './yaml.js';

/** The type of a URL, or of the target of a request. */
export const URL_TYPE = 'text/x-url';
const MAX_DEPTH = 24;
/** All levels together may read so many times the text, and this much besides. */
const WORK = { factor: 48, base: 1 << 16 };

function proseOf(type: string, text: string): Prose {
  if (/script|css$/.test(type)) return 'script';
  const isSettings =
    type === YAML_FLOW || /toml|ini$|properties/.test(type) || /^\s{0,9}\[[\w .-]{1,99}\]\r?\n/.test(text);
  return isSettings ? 'settings' : 'text';
}

/** The slots of one level. The text itself decides where it is at odds with its type, as clients are careless with that. */
export function slotsOf(
  text: string,
  contentType: string | undefined,
  parent: Place,
  wants: (name: string) => boolean,
): Slot[] {
  const type = contentType ? essenceOf(contentType) : '';
  const slots: Slot[] = [];
  const first = /[^\s\xef\xbb\xbf]/.exec(text)?.[0];
  const isFree = type === FREE_TEXT || type === YAML_FLOW || type.includes('script');
  if (type === BINARY || (type.startsWith('multipart/') && readParts(text, parent, slots))) return slots;
  if (type === URL_TYPE) readUrl(text, parent, slots);
  else if (type === 'text/event-stream') readEvents(text, parent, slots);
  else if (/csv$|tab-separated/.test(type)) readTable(text, parent, slots);
  else if (first === '{' || first === '[' || isFree)
    readFreeText(text, { parent, prose: proseOf(type, text), wants }, slots);
  else if (type === 'text/html' || /^\s{0,99}<(?:!doctype )?html/i.test(text))
    readMarkup(text, 0, parent, 'html', slots);
  else if (first === '<' && /xml|x-www-form/.test(type)) readMarkup(text, 0, parent, 'xml', slots);
  else if (type.includes('x-www-form')) readForm(text, parent, slots);
  else if (/ya?ml$/.test(type)) readYaml(text, parent, 'field', slots);
  else if (looksLikeTable(text, wants)) readTable(text, parent, slots);
  else if (looksLikeYaml(text)) readYaml(text, parent, 'pair', slots);
  else readFreeText(text, { parent, prose: proseOf(type, text), wants }, slots);
  return slots;
}

/** Puts edits in order. One that lies within another goes, and of two with the same span the first stays. */
export function settled(edits: Edit[]): Edit[] {
  const kept: Edit[] = [];
  for (const edit of edits.sort((a, b) => a.start - b.start || b.end - a.end)) {
    const last = kept.at(-1);
    if (!last || edit.start >= last.end) kept.push(edit);
    else if (edit.end > last.end) kept[kept.length - 1] = { ...last, end: edit.end };
  }
  return kept;
}

/** A value, with the text that it stands in. */
export interface Visit {
  slot: Slot;
  value: string;
  around: string;
  /** Reads the value as a text of its own, and gives the edits in it. It gives `undefined` past the limits of depth and work. */
  enter(): Edit[] | undefined;
}

export interface Visitor {
  wants(name: string): boolean;
  /** Gives edits of the value, in order and apart. */
  visit(visit: Visit): Edit[];
  /** Gives edits of a text, whatever its structure. It hears of the whole, and of each value whose escapes were undone. */
  scan?(text: string): Edit[];
}

/** Shows each value of `text` to `visitor`, and gives its edits as edits of `text`, in order and apart. */
export function walk(text: string, type: string | undefined, visitor: Visitor, root: Place = { name: '' }): Edit[] {
  let work = WORK.factor * text.length + WORK.base;

  function editsOf(slot: Slot, around: string, depth: number): Edit[] {
    const raw = around.slice(slot.start, slot.end);
    const value = slot.escaping?.decode(raw) ?? raw;
    function enter(): Edit[] | undefined {
      work -= value.length;
      return depth < MAX_DEPTH && work > 0 ? level(value, slot.type, slot.place, depth + 1, value !== raw) : undefined;
    }
    const edits = visitor.visit({ slot, value, around, enter });
    return edits.length > 0 && value !== raw && slot.escaping ? slot.escaping.lift(raw, edits) : edits;
  }

  function level(around: string, itsType: string | undefined, parent: Place, depth: number, isNew: boolean): Edit[] {
    const edits: Edit[] = [];
    for (const slot of slotsOf(around, itsType, parent, visitor.wants)) {
      for (const edit of editsOf(slot, around, depth)) {
        edits.push({ ...edit, start: slot.start + edit.start, end: slot.start + edit.end });
      }
    }
    return settled(isNew && visitor.scan ? edits.concat(visitor.scan(around)) : edits);
  }

  return level(text, type, root, 0, true);
}
