/** The values of JSON. It may be cut off, or turn out to be something else halfway. */
import { nameFromItem, noteMember } from './aliases.js';
import { backslashes } from './escapings.js';
import { type Place, passage, type Slot, type Sureness } from './slot.js';

const LITERAL = /-?\d[\d.eE+-]*(?![\w:])|(?:true|false|null)\b/y;
/** Only such a key can hold a text of its own. */
const RICH_KEY = /[\\%=]|.{24}/;
/** The second of a list may as well be another name, which has no digits or signs. */
const MAY_BE_SECRET = /[^a-z_-]/i;

interface Container {
  place: Place;
  start: number;
  isObject: boolean;
  count: number;
  /** In a list, the item before, if that is a string. */
  last?: string;
}

/** Where the string whose text begins at `from` ends: at its closing `quote`, or else with the text. */
export function endOfString(text: string, from: number, quote = '"'): number {
  for (let at = text.indexOf(quote, from); at >= 0; at = text.indexOf(quote, at + 1)) {
    let before = at;
    while (before > from && text[before - 1] === '\\') before--;
    if ((at - before) % 2 === 0) return at;
  }
  return text.length;
}

const plain = (raw: string): string => (raw.includes('\\') ? backslashes.decode(raw) : raw);

/**
 * Reads the object or array that begins at `from`, and stands at `root`. An empty one is a literal. Gives where to go
 * on: behind it, or at the first string that may be the name in something other than JSON.
 */
export function readJson(text: string, from: number, root: Place, slots: Slot[], sureness: Sureness = 'field'): number {
  const open: Container[] = [];
  let key: string | undefined;
  let doubtful: number | undefined;

  function nextPlace(inside: Container | undefined): Place {
    if (!inside) return root;
    const place = { name: key ?? '', parent: inside.place, index: inside.isObject ? undefined : inside.count };
    inside.count++;
    key = undefined;
    return place;
  }

  for (let at = from; at < text.length; at++) {
    const char = text[at] as string;
    if (char <= ' ') continue;
    const inside = open[open.length - 1];
    const needsKey = inside?.isObject === true && key === undefined;
    if (char === '"') {
      const [start, end] = [at + 1, endOfString(text, at + 1)];
      if (needsKey) {
        key = plain(text.slice(start, end));
        if (RICH_KEY.test(text.slice(start, end)))
          slots.push(passage(start, end, { name: '' }, { escaping: backslashes }));
      } else {
        const place = nextPlace(inside);
        noteMember(place, () => plain(text.slice(start, end)));
        const item = inside && !inside.isObject ? text.slice(start, end) : undefined;
        const named = inside?.last && item ? nameFromItem(inside.last, item, inside.count - 1) : undefined;
        if (inside) inside.last = item;
        if (named && (named.isSure || MAY_BE_SECRET.test(item as string))) place.alias = named.alias;
        slots.push({ start, end, place, sureness, escaping: backslashes });
      }
      doubtful = at;
      at = end;
    } else if (char === ':' && key !== undefined) continue;
    else if (char === ',') doubtful = undefined;
    else if ((char === '}' || char === ']') && inside) {
      if (inside.count === 0)
        slots.push({ start: inside.start, end: at + 1, place: inside.place, sureness, kind: 'literal' });
      open.pop();
      if (open.length === 0) return at + 1;
      key = doubtful = undefined;
    } else if (needsKey) return doubtful ?? at;
    else if (char === '{' || char === '[') {
      const place = nextPlace(inside);
      noteMember(place);
      open.push({ place, start: at, isObject: char === '{', count: 0 });
      doubtful = undefined;
    } else {
      LITERAL.lastIndex = at;
      if (!LITERAL.test(text)) return doubtful ?? at;
      const place = nextPlace(inside);
      noteMember(place);
      slots.push({ start: at, end: LITERAL.lastIndex, place, sureness, kind: 'literal' });
      at = LITERAL.lastIndex - 1;
      doubtful = undefined;
    }
  }
  return text.length;
}
