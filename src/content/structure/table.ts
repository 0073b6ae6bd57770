/** The cells of CSV and its kin, named by the first row. */
import { doubledQuotes } from './escapings.js';
import { noteMember, type Place, type Slot } from './slot.js';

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
