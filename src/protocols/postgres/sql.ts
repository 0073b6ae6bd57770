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
