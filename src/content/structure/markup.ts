/** The texts and attributes of XML and HTML. */
import { noteMember } from './aliases.js';
import { entities } from './escapings.js';
import { type Place, passage, SCRIPT, type Slot } from './slot.js';

const TOKEN = /<!\[CDATA\[|<!--|<(\/?)([\w:.-]{1,200})(?=[\s/>])(?:"[^"<]*"|'[^'<]*'|[^<>]){0,10000}>/g;
const ATTRIBUTE = /(?<=[\s"'])([\w:.-]{1,200})\s{0,9}=\s{0,9}(?:"([^"]*)"|'([^']*)'|([^\s"'>]+))/dg;
/** An end tag closes at most so many elements that have none of their own. */
const MAX_UNCLOSED = 32;

/** A `fragment` is one element in the midst of other text. It may be no markup at all, such as `<token>` in a manual. */
export type Dialect = 'xml' | 'html' | 'fragment';

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

function endAt(text: string, mark: string, from: number): number {
  const at = text.indexOf(mark, from);
  return at < 0 ? text.length : at;
}

function readAttributes(tag: string, offset: number, element: Place, isHtml: boolean, slots: Slot[]): void {
  const count = slots.length;
  for (const found of tag.matchAll(ATTRIBUTE)) {
    const [start, end] = found.indices?.slice(2).find(Boolean) ?? [0, 0];
    if (found[1]?.startsWith('xmlns')) continue;
    const place = { name: localName(found[1] as string), parent: element };
    noteMember(place, () => entities.decode(tag.slice(start, end)));
    const sureness = isHtml && !/^(?:value|content)$/i.test(place.name) ? 'code' : 'field';
    slots.push({ start: offset + start, end: offset + end, place, sureness, escaping: entities });
  }
  // As in `<entry key="pin">1</entry>`.
  if (!isHtml && element.label !== undefined && !element.hasValue && slots.length > count) {
    element.alias = element.label;
    element.hasValue = !tag.endsWith('/>');
  }
}

/** Reads from the tag at `from` on, and gives where it has stopped. */
export function readMarkup(text: string, from: number, root: Place, dialect: Dialect, slots: Slot[]): number {
  const isHtml = dialect === 'html';
  const token = new RegExp(TOKEN);
  const open: Place[] = [];
  /** The text of a `key` element that has just ended. In a property list it names the next one. */
  let key: { place: Place; text: string } | undefined;
  let at = from;

  function addText(start: number, end: number, isEscaped: boolean): void {
    const raw = text.slice(start, end);
    const place = open.at(-1);
    const escaping = isEscaped ? entities : undefined;
    if (raw.trim() === '') return;
    if (!place) return void slots.push(passage(start, end, root, { escaping }));
    noteMember(place, () => raw.trim());
    if (place.name === 'key') key = { place, text: raw.trim() };
    slots.push({
      start: end - raw.trimStart().length,
      end: start + raw.trimEnd().length,
      place,
      sureness: 'field',
      escaping,
    });
  }

  function close(name: string): void {
    const depth = open
      .slice(-MAX_UNCLOSED)
      .reverse()
      .findIndex((it) => it.name === name);
    if (depth < 0) return;
    for (const unclosed of open.splice(open.length - depth)) unclosed.name = '';
    open.pop();
  }

  function begin(tag: string, offset: number, name: string): void {
    const parent = open.at(-1) ?? root;
    const element: Place = { name: isHtml ? '' : name, parent, isElement: true };
    noteMember(element);
    if (key?.place.parent === parent && /^(?:string|data|integer|dict|array)$/.test(name)) {
      element.alias = key.text;
      parent.hasValue = true;
    }
    key = undefined;
    if (tag.includes('=')) readAttributes(tag, offset, element, isHtml, slots);
    if (!isHtml && !tag.endsWith('/>')) open.push(element);
  }

  while (at < text.length) {
    token.lastIndex = at;
    const found = token.exec(text);
    addText(at, found?.index ?? text.length, true);
    at = found ? token.lastIndex : text.length;
    if (!found) break;
    const [tag, slash, name] = found;
    if (name === undefined) {
      const end = endAt(text, tag === '<!--' ? '-->' : ']]>', at);
      if (tag === '<!--') slots.push(passage(at, end, { name: '' }));
      else addText(at, end, false);
      at = end + 3;
    } else if (slash) close(localName(name));
    else if (dialect !== 'xml' && /^(?:script|style)$/i.test(name)) {
      readAttributes(tag, found.index, { name: '', parent: root }, true, slots);
      const end = endAt(text, `</${name}`, at);
      slots.push(passage(at, end, root, { type: SCRIPT }));
      at = end;
    } else if (isHtml && /^textarea$/i.test(name)) {
      const place: Place = { name: 'value', parent: { name: '', parent: root } };
      const end = endAt(text, `</${name}`, at);
      readAttributes(tag, found.index, place.parent as Place, true, slots);
      slots.push({ start: at, end, place, sureness: 'field', escaping: entities });
      at = end;
    } else begin(tag, found.index, localName(name));
    if (dialect === 'fragment' && open.length === 0) break;
  }
  if (dialect === 'fragment') for (const unclosed of open) unclosed.name = '';
  return at;
}
