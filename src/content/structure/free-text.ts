/** What has a structure in a text of no known format: JSON, markup, pairs, logins in URLs, base64, and escapes. */
import { readBase64 } from './base64-runs.js';
import { anyEscapes, hasEscapes } from './escapings.js';
import { readIdioms } from './idioms.js';
import { readJson } from './json.js';
import { readMarkup } from './markup.js';
import { pairAt, type Surroundings } from './pairs.js';
import { FREE_TEXT, type Place, passage, SCRIPT, type Slot } from './slot.js';

const MARK = /[[{](?=\s{0,200}["{[\d-])|<(?=[A-Za-z_])|[=:]/g;
const TAG = /<[\w:.-]{1,200}(?:\s{1,200}[\w:.-]{1,200}\s?=\s?(?:"[^"<]*"|'[^'<]*')){0,200}\s{0,200}\/?>/y;
const LOGIN = /:\/\/([^/?#\s"]{1,1000})@/y;

function loginAt(text: string, at: number, parent: Place): Slot | undefined {
  LOGIN.lastIndex = at;
  const login = LOGIN.exec(text)?.[1];
  const start = at + '://'.length;
  if (login === undefined) return undefined;
  return { start, end: start + login.length, place: { name: '', parent }, sureness: 'field', kind: 'login' };
}

export function readFreeText(text: string, surroundings: Surroundings, slots: Slot[]): void {
  const { parent, prose } = surroundings;
  const mayHaveMarkup = prose !== 'script' && (text.includes('</') || text.includes('/>'));
  const mark = new RegExp(MARK);
  /** What JSON and markup have left. They undo their own escapes. */
  const rest: [start: number, end: number][] = [];
  let restStart = 0;
  let hasMarkup = false;

  function skip(start: number, end: number): void {
    rest.push([restStart, start]);
    restStart = mark.lastIndex = Math.max(end, start + 1);
  }

  for (let found = mark.exec(text); found; found = mark.exec(text)) {
    const { 0: char, index } = found;
    TAG.lastIndex = index;
    if (char === '{' || char === '[') {
      skip(index, readJson(text, index, { name: '', parent }, slots, prose === 'script' ? 'code' : 'field'));
    } else if (char === '<') {
      if (!mayHaveMarkup || !TAG.test(text)) continue;
      hasMarkup = true;
      skip(index, readMarkup(text, index, parent, 'fragment', slots));
    } else {
      const slot = text.startsWith('://', index) ? loginAt(text, index, parent) : pairAt(text, index, surroundings);
      if (!slot || slot.end === slot.start) continue;
      slots.push(slot);
      mark.lastIndex = slot.end;
    }
  }
  rest.push([restStart, text.length]);

  // Markup leaves backslashes alone, which are there if it stands in a string.
  let isEscaped = hasMarkup && /\\["'u]/.test(text);
  for (const [start, end] of rest.filter(([from, to]) => to > from)) {
    const found: Slot[] = [];
    isEscaped ||= hasEscapes(text.slice(start, end));
    readBase64(text.slice(start, end), parent, found);
    readIdioms(text.slice(start, end), surroundings, found);
    for (const slot of found) slots.push({ ...slot, start: start + slot.start, end: start + slot.end });
  }
  const type = prose === 'script' ? SCRIPT : FREE_TEXT;
  if (isEscaped) slots.push(passage(0, text.length, parent, { escaping: anyEscapes, type }));
}
