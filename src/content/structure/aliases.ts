/** The names that values get from other parts of their text, as in `{"name":"pin","value":1}`. */
import type { Place } from './slot.js';

const LABEL = /^(?:name|key|(?:parameter|option|header|field|property|variable|attribute)_?(?:name|key)|field|path)$/i;
const VALUE =
  /^(?:values?|val|content|(?:parameter|option|header|field|property|variable|attribute|string|current)_?value)$/i;
const MAX_LABEL = 200;
const COLUMNS = /^(?:columns|cols|column_?names|fields|header)$/i;
const PRIVATE_IN_JWK = /^(?:d|p|q|dp|dq|qi|k)$/;
const ARGUMENT = /\b(\w{1,100})\s{0,9}:\s{0,9}\$(\w{1,100})/g;
const FLAG = /^--?[a-z][\w-]{1,100}$/i;

function addLabel(holder: Place, label: string): void {
  holder.label = `${holder.label ? `${holder.label}.` : ''}${label}`.slice(-MAX_LABEL);
}

/** Notes on the holder of `place` what this member tells of its siblings. `text` gives its value, if that is a plain one. */
export function noteMember({ name, parent, index }: Place, text?: () => string): void {
  if (!parent) return;
  if (VALUE.test(name)) parent.hasValue = true;
  else if (!text) return;
  else if (LABEL.test(name)) addLabel(parent, text().replace(/^\//, ''));
  else if (name === 'type' && text().toLowerCase() === 'password') addLabel(parent, 'password');
  else if (name === 'kty') parent.isJwk = true;
  else if (name === 'query')
    parent.variables = new Map(Array.from(text().matchAll(ARGUMENT), (it) => [it[2], it[1]] as [string, string]));
  else if (index !== undefined && parent.parent && COLUMNS.test(parent.name)) {
    parent.parent.columns ??= [];
    parent.parent.columns[index] = text();
  }
}

/** The name that the item `before` gives to the next in its list: as a flag, or as the first of a pair. */
export function nameFromItem(
  before: string,
  item: string,
  index: number,
): { alias: string; isSure: boolean } | undefined {
  if (FLAG.test(before)) return item[0] === '-' ? undefined : { alias: before, isSure: true };
  return index === 1 && /^[\w-]{1,100}$/.test(before) ? { alias: before, isSure: false } : undefined;
}

/** The name that another part of the text gives to `place`. It is known only once all the text is read. */
export function aliasOf({ name, parent, alias, index }: Place): string | undefined {
  if (!parent) return alias;
  const column =
    index !== undefined && parent.index !== undefined ? parent.parent?.parent?.columns?.[index] : undefined;
  if (column ?? alias) return column ?? alias;
  if (parent.isJwk && PRIVATE_IN_JWK.test(name)) return 'private key';
  if (parent.name === 'variables' && parent.parent?.variables) return parent.parent.variables.get(name);
  return parent.label !== undefined && VALUE.test(name) ? parent.label : undefined;
}

/** Tells whether `place` holds the name of a sibling. */
export const isLabel = ({ name, parent }: Place): boolean => parent?.hasValue === true && LABEL.test(name);
