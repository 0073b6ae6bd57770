/** The named values in a query, a form, JSON, XML or a multipart body, apart from how they are spelled and ordered. */
import { headerValue } from './headers.js';
import { isJson } from './json.js';
import { essenceOf, parameterOf } from './media-type.js';
import { boundaryOf, PartFinder } from './multipart.js';
import { readJson } from './structure/json.js';
import { readMarkup } from './structure/markup.js';
import type { Place, Slot } from './structure/slot.js';
import { headerText, percentDecoded } from './text.js';
import { grpcSplitter } from './views/grpc.js';

/** In JSON, `name` is a path such as `items[0].id`, and `value` is JSON. */
export interface Field {
  name: string;
  value: string;
}

/** The name of a field that holds what is left of a text without its values. */
export const OUTLINE = '\x01';
/** A double holds any number of this many digits. */
const EXACT_DIGITS = 15;

function plainValue(token: string): string {
  if (token[0] === '"') return token.includes('\\') ? JSON.stringify(JSON.parse(token)) : token;
  return /^[-\d]/.test(token) && token.length <= EXACT_DIGITS ? String(Number(token)) : token;
}

/** Gives the function that names the places below `root`, whose own name is `start`. */
function pathsBelow(root: Place, start: string): (place: Place) => string {
  const paths = new Map([[root, start]]);
  return (place) => {
    const unnamed: Place[] = [];
    let at: Place | undefined = place;
    for (; at && !paths.has(at); at = at.parent) unnamed.push(at);
    let path = (at && paths.get(at)) ?? start;
    for (const it of unnamed.reverse()) {
      const key = it.name.replace(/[.[\\]/g, '\\$&');
      path += it.index === undefined ? `${path && '.'}${key}` : `[${it.index}]`;
      paths.set(it, path);
    }
    return path;
  };
}

/** The values of valid JSON that hold no others. Several documents in a row count as an array. */
export function jsonFields(documents: string[]): Field[] {
  return documents.flatMap((text, number) => {
    const root = { name: '' };
    const pathOf = pathsBelow(root, documents.length > 1 ? `[${number}]` : '');
    const slots: Slot[] = [];
    readJson(text, 0, root, slots);
    return slots
      .filter(({ kind }) => kind !== 'passage')
      .map(({ start, end, place, kind }) => ({
        name: pathOf(place),
        value: plainValue(
          kind === 'literal' ? text.slice(start, end).replace(/\s/g, '') : text.slice(start - 1, end + 1),
        ),
      }));
  });
}

/** The texts and attributes of XML, and its outline. An empty one is left out. */
export function xmlFields(text: string): Field[] {
  const root = { name: '' };
  const pathOf = pathsBelow(root, '');
  const slots: Slot[] = [];
  readMarkup(text, 0, root, 'xml', slots);
  const fields: Field[] = [];
  let outline = '';
  let at = 0;
  for (const { start, end, place, escaping } of slots) {
    const raw = text.slice(start, end);
    if (raw !== '') fields.push({ name: pathOf(place), value: escaping?.decode(raw) ?? raw });
    outline += text.slice(at, start);
    at = end;
  }
  return [{ name: OUTLINE, value: (outline + text.slice(at)).replace(/<!\[CDATA\[|\]\]>/g, '') }, ...fields];
}

/** `text` is Latin-1, as in a head. */
export function formFields(text: string): Field[] {
  const decoded = (part: string): string => headerText(percentDecoded(part.replaceAll('+', ' ')));
  return text
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const [name = '', ...value] = pair.split('=');
      return { name: decoded(name), value: decoded(value.join('=')) };
    });
}

function partFields(body: Buffer, boundary: string): Field[] | undefined {
  const finder = new PartFinder(boundary);
  finder.push(body);
  if (finder.state !== 'closed') return undefined;
  return finder.parts.flatMap((part, i) => {
    const disposition = headerValue(part, 'content-disposition');
    const name = headerText(parameterOf(disposition, 'name') ?? `[${i}]`);
    const file = parameterOf(disposition, 'filename');
    const content = { name, value: body.toString('latin1', part.start, part.end) };
    return file === undefined ? [content] : [{ name: `${name}.filename`, value: file }, content];
  });
}

function messageFields(body: Buffer, contentType: string | undefined): Field[] | undefined {
  const splitter = grpcSplitter({ contentType, headers: [] });
  const documents = [...splitter.push(body), ...splitter.end()].map(({ data }) => data.toString());
  return documents.every(isJson) ? jsonFields(documents) : undefined;
}

/** The fields of a decoded body, or `undefined` if it is of no kind that has any. Clients label JSON as a form, too. */
export function bodyFields(body: Buffer, contentType: string | undefined): Field[] | undefined {
  const boundary = boundaryOf(contentType);
  if (boundary) return partFields(body, boundary);
  if (/^application\/grpc.*\+json$/.test(essenceOf(contentType))) return messageFields(body, contentType);
  if (/^\s*[[{]/.test(body.toString('latin1', 0, 64))) {
    const text = headerText(body.toString('latin1'));
    if (isJson(text)) return jsonFields([text]);
    const lines = text.trim().split('\n');
    if (lines.every(isJson)) return jsonFields(lines);
  }
  return essenceOf(contentType) === 'application/x-www-form-urlencoded'
    ? formFields(body.toString('latin1'))
    : undefined;
}

/** Gives the test of whether a field is, or lies within, one of `names`. Each is a key at any depth, or a run such as `meta.id`. */
export function fieldMatcher(names: readonly string[]): (field: Field) => boolean {
  const steps = (name: string): string =>
    `.${name.replace(/\[\d*\]|\\/g, '').replace(/\[([^\]]*)\]/g, '.$1')}.`.replace(/\.+/g, '.');
  const wanted = names.map(steps);
  return ({ name }) => wanted.length > 0 && wanted.some((run) => steps(name).includes(run));
}
