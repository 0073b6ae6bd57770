/** A name and its value in free text: in a URL, a log line, a connection string, a query of GraphQL, a script or prose. */
import { backslashes, formEscapes } from './escapings.js';
import { endOfString } from './json.js';
import type { Place, Slot, Sureness } from './slot.js';

/** In `settings`, such as an INI file, each pair is meant as one. */
export type Prose = 'text' | 'script' | 'settings';

export interface Surroundings {
  parent: Place;
  prose: Prose;
  /** Tells whether pairs of this name are of interest. Nearly any text has a colon or an equals sign. */
  wants(name: string): boolean;
}

const MAX_NAME = 200;
const NAME_CHARACTER = /[\w$%.[\]\u00c0-\u1fff-]/;
const SIGN = /(?:=>|:=|:(?!:)|=(?!=))[ \t]*/y;
const IN_URL = /[^&#\s"<>\\]*/y;
const IN_SCRIPT_URL = /[^&#\s"'`<>\\]*/y;
/** It ends at a space or a quote, at the next pair, or at an escape that another reading undoes. */
const WORD = /(?:(?![&;,?] ?[\w.-][\w. -]{0,40}=|\\[nrtu"']|<\/|;\s|;$)[^\s"]){0,10000}/y;
const UP_TO_SEMICOLON = /\{[^}\r\n]*\}|[^;\r\n"]{1,200}(?=; ?[\w ]{1,40}=)/y;
const HEADER_VALUE = /(?:[A-Z][\w-]* [^\s"'\\]+(?=[\r\n"'\\]|$)|[^\r\n"'\\=]{1,200}=(?:[^\r\n'\\](?<!"(?:\s|$)))*)/y;
/** What stands for a value: a variable, a template, a type, a call. */
const NO_VALUE =
  /^(?:\$[a-z_][\w.]*\W?$|\$\{|\{\{|\{\w+\}|%[sv]$|<\w|\[?(?:string|int|id|boolean)[!\],;)]*$|[\w.]+\()/i;

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? '';
}

/** The name in front of the sign at `sign`, and where it begins, with its quote. */
function nameBefore(text: string, sign: number): { name: string; start: number } {
  let end = sign;
  while (end > sign - 20 && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  if (text[end - 1] === ']' && /["']/.test(text[end - 2] ?? '')) end--;
  const quote = /["']/.test(text[end - 1] ?? '') ? text[--end] : undefined;
  let start = end;
  while (start > end - MAX_NAME && NAME_CHARACTER.test(text[start - 1] ?? '')) start--;
  return { name: text.slice(start, end), start: quote && text[start - 1] === quote ? start - 1 : start };
}

function quotedAt(text: string, at: number): Pick<Slot, 'start' | 'end' | 'escaping'> | undefined {
  const quote = text.startsWith('"""', at) ? '"""' : text[at];
  if (quote !== '"' && quote !== "'" && quote !== '"""') return undefined;
  const start = at + quote.length;
  let end = endOfString(text, start, quote);
  while (quote === "'" && end > start && text.startsWith("''", end)) end = endOfString(text, end + 2, quote);
  // Otherwise the quote has closed a string, as in `ask("Password: ")`.
  const isOneValue = quote === '"""' || !text.slice(start, end).includes('\n');
  return { start, end: isOneValue ? end : start, escaping: backslashes };
}

/** In a script, only a string or a path can hold a URL, and `a?b=c:d` is none. */
function isInUrl(text: string, nameStart: number, prose: Prose): boolean {
  if (!/[?&#]/.test(text[nameStart - 1] ?? '') || text[nameStart - 2] === '&') return false;
  return (
    prose !== 'script' || /(?:["'`]|:\/\/)[^\s"'`(){};]*$/.test(text.slice(Math.max(nameStart - 300, 0), nameStart))
  );
}

function unquotedAt(text: string, at: number, before: string, sign: string, prose: Prose): [string, Sureness] {
  const word = matchAt(WORD, text, at);
  if (sign === '=') {
    const value = (/; ?[\w ]*$/.test(before) && matchAt(UP_TO_SEMICOLON, text, at)) || word;
    const isQuoted = /'[^']*$/.test(before) && /'\W*$/.test(value);
    return [isQuoted ? value.slice(0, value.lastIndexOf("'")) : value, before.endsWith('(') ? 'mention' : 'pair'];
  }
  const isLineStart = /(?:^|[\r\n\ufeff])[ \t]*$/.test(before);
  const line = isLineStart ? matchAt(/.*/y, text, at).trimEnd() : '';
  if (prose === 'settings') return [line || matchAt(/[^,}\]\r\n]*/y, text, at).trimEnd(), 'pair'];
  if (line !== '' && !/\s/.test(line) && sign.trim() === ':') return [line.replace(/[,;]$/, ''), 'pair'];
  return [word.replace(/[.,;:!?')\]}]{1,9}$/, ''), 'mention'];
}

/** The value behind the sign at `at`, if that joins a pair. */
export function pairAt(text: string, at: number, { parent, prose, wants }: Surroundings): Slot | undefined {
  const { name, start: nameStart } = nameBefore(text, at);
  const spelled = name === '' ? '' : matchAt(SIGN, text, at);
  if (spelled === '') return undefined;
  const start = at + spelled.length;
  const sign = text[at - 1] === ' ' ? ` ${spelled}` : spelled;
  const place = { name, parent };
  function slotOf(value: string, traits: Pick<Slot, 'sureness' | 'escaping'>): Slot {
    return { start, end: start + value.length, place, kind: NO_VALUE.test(value) ? 'passage' : undefined, ...traits };
  }
  const string = quotedAt(text, start);
  // Under any other name, a string matters only if it has escapes, behind which a text may stand.
  const isOfInterest = wants(name) || (string && text.slice(string.start, string.end).includes('\\'));
  const quoted = isOfInterest ? string : undefined;
  const isUrl = sign === '=' && isInUrl(text, nameStart, prose);
  if (isUrl && !(quoted && prose !== 'script' && /^[^\s>]/.test(text[quoted.start] ?? ''))) {
    // JSON that stands there without escapes is read as such.
    const raw = /[[{]/.test(text[start] ?? '') ? '' : matchAt(prose === 'script' ? IN_SCRIPT_URL : IN_URL, text, start);
    return slotOf(raw.replace(/[.,;')\]]{1,9}$/, ''), { sureness: 'pair', escaping: formEscapes });
  }
  if (quoted) return { ...quoted, place, sureness: prose === 'script' ? 'code' : 'pair' };
  if (prose === 'script' || !wants(name) || text[start] === '`') return undefined;
  if (/^[[{]\s*["{[]/.test(text.slice(start, start + 200))) return undefined;
  const header = spelled[0] === ':' && /(?:authorization|cookie)$/i.test(name) && matchAt(HEADER_VALUE, text, start);
  if (header) return { start, end: start + header.length, place, sureness: 'pair', kind: 'header' };
  const [value, sureness] = unquotedAt(text, start, text.slice(Math.max(nameStart - 100, 0), nameStart), sign, prose);
  return slotOf(value, { sureness });
}
