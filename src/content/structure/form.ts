/** The values of a form, and of a URL. */
import { formEscapes } from './escapings.js';
import { FREE_TEXT, type Place, passage, type Slot } from './slot.js';

const FORM_PAIR = /([^&=\r\n]*)(=?)([^&\r\n]*)/g;
const URL_PAIR = /([^&=#]*)(=?)([^&#]*)/g;

function readPairs(text: string, from: number, pattern: RegExp, parent: Place, slots: Slot[]): void {
  for (const { 0: pair, 1: name = '', 3: value = '', index } of text.slice(from).matchAll(pattern)) {
    const [start, end] = [from + index, from + index + pair.length];
    // What is sent as a form is not always one.
    if (/[^\w.[\]-]|.{24}/.test(name))
      slots.push(passage(start, end, parent, { escaping: formEscapes, type: FREE_TEXT }));
    if (value === '') continue;
    const place = { name: formEscapes.decode(name), parent };
    slots.push({ start: end - value.length, end, place, sureness: 'field', escaping: formEscapes });
  }
}

export function readForm(text: string, parent: Place, slots: Slot[]): void {
  readPairs(text, 0, FORM_PAIR, parent, slots);
}

/** A whole URL, or the target of a request. */
export function readUrl(text: string, parent: Place, slots: Slot[]): void {
  const query = text.search(/[?#]|$/);
  slots.push(passage(0, query, parent, { type: FREE_TEXT }));
  readPairs(text, query + 1, URL_PAIR, parent, slots);
}
