/** The texts in a multipart body, and in a stream of events. */
import { eventLines } from './escapings.js';
import { FREE_TEXT, type Place, passage, type Slot } from './slot.js';

const EVENT_LINES = /^\ufeff?data: ?(.*(?:(?:\r\n|\r|\n)data:.*)*)|^.+/gm;
/** The type of a part that is no text. */
export const BINARY = 'application/x-binary';

export function readEvents(text: string, root: Place, slots: Slot[]): void {
  for (const { 0: lines, 1: data, index } of text.matchAll(EVENT_LINES)) {
    const end = index + lines.length;
    if (data === undefined) slots.push(passage(index, end, root, { type: FREE_TEXT }));
    else slots.push(passage(end - data.length, end, root, { escaping: eventLines }));
  }
}

/** The boundary is taken from the text itself. Tells whether it has one. */
export function readParts(text: string, root: Place, slots: Slot[]): boolean {
  const first = /^--\S.{0,200}?(?=[ \t]*\r?$)/m.exec(text);
  if (!first) return false;
  const delimiter = `\n${first[0]}`;
  if (first.index > 0) slots.push(passage(0, first.index, root, { type: FREE_TEXT }));
  for (let at = first.index + first[0].length; at < text.length; ) {
    const next = text.indexOf(delimiter, at);
    const end = next < 0 ? text.length : next - Number(text[next - 1] === '\r');
    const blank = /\r?\n\r?\n/.exec(text.slice(at, end));
    const start = blank ? at + blank.index + blank[0].length : end;
    const head = text.slice(at, start);
    const name = /; ?name="?([^";\r\n]*)/i.exec(head)?.[1] ?? '';
    const type = text.slice(start, end).includes('\0') ? BINARY : /^content-type: *(.*)/im.exec(head)?.[1];
    slots.push(passage(at, start, root, { type: FREE_TEXT }));
    slots.push({ start, end, place: { name, parent: root }, sureness: 'field', type });
    at = next < 0 ? text.length : next + delimiter.length;
  }
  return true;
}
