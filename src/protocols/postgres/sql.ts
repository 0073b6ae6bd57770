/** As much of SQL's syntax as a row needs. Statements may be very long, so nothing here looks back. */
import { MASK } from '../protocol.js';

interface Token {
  type: 'word' | 'string' | 'other';
  start: number;
  end: number;
}

const TOKEN_START = /[\w\x80-\xff][\w$\x80-\xff]*|--|\/\*|\$(?:[a-z_]\w{0,62})?\$|\S/gi;
/** A string that holds a password itself, as a connection string or a nested statement does. */
const HOLDS_PASSWORD = /passw(?:or)?d\s{0,99}(?:e?'|[=$])|:\/\/[^\s/:@]{0,99}:[^\s/@]{1,999}@/i;
/** A string counts as a password up to this many tokens behind the word, as in `password = md5('…')`. */
const REACH = 4;

function after(sql: string, closing: string, from: number): number {
  const at = sql.indexOf(closing, from);
  return at < 0 ? sql.length : at + closing.length;
}

function endOfString(sql: string, from: number, hasEscapes: boolean): number {
  for (let at = from; at < sql.length; at++) {
    if (sql[at] === '\\' && hasEscapes) at++;
    else if (sql[at] === "'" && sql[++at] !== "'") return at;
  }
  return sql.length;
}

/** The tokens of a statement, without its comments. */
function* tokensOf(sql: string): Generator<Token> {
  const pattern = new RegExp(TOKEN_START);
  for (let found = pattern.exec(sql); found; found = pattern.exec(sql)) {
    const [text] = found;
    const start = found.index;
    let end = pattern.lastIndex;
    if (text === '--' || text === '/*') end = after(sql, text === '--' ? '\n' : '*/', end);
    else if (text === "'" || (/^e$/i.test(text) && sql[end] === "'")) {
      end = text === "'" ? endOfString(sql, end, false) : endOfString(sql, end + 1, true);
      yield { type: 'string', start, end };
    } else if (text.length > 1 && text[0] === '$') {
      end = after(sql, text, end);
      yield { type: 'string', start, end };
    } else yield { type: /^[a-z]/i.test(text) ? 'word' : 'other', start, end };
    pattern.lastIndex = end;
  }
}

/** In capitals. */
export function firstWord(sql: string): string {
  for (const { type, start, end } of tokensOf(sql)) {
    if (type === 'word')
      return sql
        .slice(start, Math.min(end, start + 32))
        .replace(/[^a-z].*/is, '')
        .toUpperCase();
    if (sql[start] !== '(' && sql[start] !== ';') break;
  }
  return '';
}

/** A string or a parameter of a statement, with the column that it goes into or is compared with, if that can be told. */
export interface Operand {
  start: number;
  end: number;
  column: string;
  /** For `$1`, 1. */
  parameter?: number;
}

/** It knows `column = value`, and the lists of `INSERT`. A string's span is that within its quotes. */
export function* operandsOf(sql: string): Generator<Operand> {
  let columns: string[] = [];
  let word = '';
  let compared = '';
  let list: 'columns' | 'values' | undefined;
  let depth = 0;
  let position = 0;
  for (const { type, start, end } of tokensOf(sql)) {
    const text = sql.slice(start, Math.min(end, start + 100));
    const column = compared || (list === 'values' && depth > 0 ? (columns[position] ?? '') : '');
    if (type === 'string') {
      const quote = /^(?:e?'|\$\w*\$)/i.exec(text)?.[0] ?? '';
      yield { start: start + quote.length, end: end - (quote[0] === '$' ? quote.length : 1), column };
    } else if (sql[start - 1] === '$' && /^\d+$/.test(text)) yield { start, end, column, parameter: Number(text) };
    else if (/^insert$/i.test(text)) [list, columns, depth] = ['columns', [], 0];
    else if (/^values$/i.test(text) && list) list = 'values';
    else if (type === 'word') {
      word = text;
      if (list === 'columns' && depth === 1) columns.push(text);
      if (list === 'values' && depth === 0) list = undefined;
    } else if (text === '(' && depth++ === 0) position = 0;
    else if (text === ')') depth--;
    else if (text === ',' && depth === 1) position++;
    if (text === '=') compared = word;
    else if (type === 'string' || /^(?:and|or|where|from|\d+|[,;)])$/i.test(text)) compared = '';
  }
}

/** Masks each string that follows a word such as `password`, or that holds one. */
export function withoutPasswords(sql: string): string {
  if (!/passw|:\/\//i.test(sql)) return sql;
  let masked = '';
  let copied = 0;
  let reach = 0;
  for (const { type, start, end } of tokensOf(sql)) {
    const text = sql.slice(start, end);
    if (type === 'string' && (reach > 0 || HOLDS_PASSWORD.test(text))) {
      masked += `${sql.slice(copied, start)}'${MASK}'`;
      copied = end;
    }
    if (type === 'word' && /passw/i.test(text)) reach = REACH;
    else reach = type === 'string' || /^(?:from|where|and|or|[,;)])$/i.test(text) ? 0 : reach - 1;
  }
  return masked + sql.slice(copied);
}
