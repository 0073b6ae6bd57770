/** The fields inside fields: JSON, XML, a form or a URL that is the value of another. */
import { type Field, formFields, jsonFields, OUTLINE, xmlFields } from './fields.js';
import { isJson } from './json.js';

/** A field, with those that its value holds. Both kinds of list are in order of their names. */
export interface NestedField extends Field {
  inner?: NestedField[];
}

const MAX_DEPTH = 8;
const MAY_NEST = /^"?\s*[[{</]|=/;
const WITH_QUERY = /^((?:[a-z][\w+.-]{0,30}:\/)?\/[^\s"'?]*)\?([^\s"'#]*)$/i;
const PAIR = /^[\w.%[\]-]{1,200}=(?!=)[^\s"']*$/;

export const isXml = (text: string): boolean => /^\s*<[\w?!]/.test(text) && text.trimEnd().endsWith('>');

/** Values of the same name keep their order, which may mean something. */
const byName = (a: Field, b: Field): number => (a.name < b.name ? -1 : Number(a.name > b.name));

export function joinedName(outer: string, name: string): string {
  if (name === OUTLINE || name === '') return outer;
  return outer === '' || name[0] === '[' ? outer + name : `${outer}.${name}`;
}

/** The value of a field of JSON has its quotes. */
function unquoted(value: string): string {
  try {
    return value[0] === '"' ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

function fieldsIn(value: string): Field[] | undefined {
  if (!MAY_NEST.test(value)) return undefined;
  const text = unquoted(value);
  const pairs = (query: string): Field[] => formFields(Buffer.from(query).toString('latin1'));
  if (isJson(text)) return [{ name: OUTLINE, value: 'JSON' }, ...jsonFields([text])];
  if (isXml(text)) return xmlFields(text);
  const [, base, query = ''] = WITH_QUERY.exec(text) ?? [];
  if (base !== undefined) return [{ name: OUTLINE, value: base }, ...pairs(query)];
  const isForm = !text.endsWith('=') && text.split('&').every((pair) => PAIR.test(pair));
  return isForm ? [{ name: OUTLINE, value: 'a form' }, ...pairs(text)] : undefined;
}

/** `fields` to any depth, without those that `isIgnored` picks by their whole paths. */
export function nested(fields: Field[], isIgnored: (field: Field) => boolean, outer = '', depth = 0): NestedField[] {
  const kept: NestedField[] = [];
  for (const { name, value } of fields) {
    const path = joinedName(outer, name);
    if (isIgnored({ name: path, value })) continue;
    const inner = depth < MAX_DEPTH && name !== OUTLINE ? fieldsIn(value) : undefined;
    kept.push({ name, value, inner: inner && nested(inner, isIgnored, path, depth + 1) });
  }
  return kept.sort(byName);
}
