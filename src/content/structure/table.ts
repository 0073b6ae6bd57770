/** The cells of CSV and its kin, named by the first row. */
import { noteMember } from './aliases.js';
import { doubledQuotes } from './escapings.js';
import type { Place, Slot } from './slot.js';

const HEADING = /^\ufeff?"?\w{1,60}"?(?:([,;\t])"?\w{1,60}"?){1,200}\r?\n(?=.{0,9999}\1)/;

/** Only a table with a column that is wanted is told from free text. */
export const looksLikeTable = (text: string, wants: (name: string) => boolean): boolean =>
  HEADING.exec(text)?.[0].split(/\W+/).some(wants) === true;

function endOfQuoted(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at < 0 ? text.length : at;
}

export function readTable(text: string, root: Place, slots: Slot[]): void {
  const separator = /^(?:"[^"\n]*"|[^\n,;\t"])*([,;\t])/.exec(text.slice(0, 4096))?.[1] ?? ',';
  const cellEnd = new RegExp(`[${separator}\\r\\n]|$`, 'g');
  const names: string[] = [];
  let row: Place | undefined;
  let column = 0;
  for (let at = text[0] === '\ufeff' ? 1 : 0; at < text.length; ) {
    const isQuoted = text[at] === '"';
    const start = isQuoted ? at + 1 : at;
    cellEnd.lastIndex = isQuoted ? endOfQuoted(text, start) : at;
    const closing = cellEnd.lastIndex;
    const { 0: mark, index } = cellEnd.exec(text) as RegExpExecArray;
    const end = isQuoted ? closing : index;
    const place = { name: row ? (names[column] ?? '') : '', parent: row ?? root };
    if (row) noteMember(place, () => text.slice(start, end));
    else names.push(text.slice(start, end).trim());
    if (end > start)
      slots.push({ start, end, place, sureness: 'field', escaping: isQuoted ? doubledQuotes : undefined });
    column = mark === separator ? column + 1 : 0;
    if (column === 0) row = { name: '', parent: root };
    at = index + 1;
  }
}
