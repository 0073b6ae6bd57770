/** A set of characters, in the source of a RegExp with the `u` flag. */
export interface CharacterSet {
  /** What can stand between brackets. */
  members: string;
  /** Tests of one character, for what brackets cannot say. */
  others?: string[];
}

const ALNUM = '\\p{Alphabetic}\\p{Nd}';
const WORD = `${ALNUM}_`;
const TITLE_CASE_DIGRAPHS = '\\u01c5\\u01c8\\u01cb\\u01f2';
/** No-break spaces count as visible, and not as space. */
const GRAPH = '\\p{L}\\p{M}\\p{N}\\p{P}\\p{S}\\p{Cf}\\p{Co}\\xa0\\u2007\\u202f';
const BLANK = ' \\t\\u1680\\u2000-\\u2006\\u2008-\\u200a\\u205f\\u3000';
const SPACE = `${BLANK}\\n-\\r\\u2028\\u2029`;
/** Spelled out, so that the common `[\s\S]` stays one plain class. */
const NOT_SPACE =
  '\\0-\\x08\\x0e-\\x1f!-\\u167f\\u1681-\\u1fff\\u2007\\u200b-\\u2027\\u202a-\\u205e\\u2060-\\u2fff\\u3001-\\u{10ffff}';

/** The POSIX classes as glibc fills them in a UTF-8 locale, where the digits of other scripts are letters. */
export const POSIX_CLASSES = new Map<string, CharacterSet>([
  ['alnum', { members: ALNUM }],
  ['alpha', { members: '\\p{Alphabetic}', others: ['[^\\P{Nd}0-9]'] }],
  ['blank', { members: BLANK }],
  ['cntrl', { members: '\\p{Cc}\\u2028\\u2029' }],
  ['digit', { members: '0-9' }],
  ['graph', { members: GRAPH }],
  ['lower', { members: `\\p{Lowercase}${TITLE_CASE_DIGRAPHS}` }],
  ['print', { members: `${GRAPH}\\p{Zs}` }],
  ['punct', { members: '', others: [`(?![${ALNUM}])[${GRAPH}]`] }],
  ['space', { members: SPACE }],
  ['upper', { members: '\\p{Uppercase}\\p{Lt}' }],
  ['xdigit', { members: '0-9A-Fa-f' }],
]);

/** What a backslash makes of these letters. */
export const ESCAPED_CLASSES = new Map<string, CharacterSet>([
  ['d', { members: '\\d' }],
  ['D', { members: '\\D' }],
  ['s', { members: SPACE }],
  ['S', { members: NOT_SPACE }],
  ['w', { members: WORD }],
  ['W', { members: '', others: [`[^${WORD}]`] }],
]);

export const WORD_CHARACTER = `[${WORD}]`;

/** The source that matches one character of any of `sets`, or one of none of them. */
export function sourceOfSets(sets: CharacterSet[], negated = false): string {
  const members = sets.map((set) => set.members).join('');
  const others = sets.flatMap((set) => set.others ?? []);
  if (others.length === 0) return `[${negated ? '^' : ''}${members}]`;
  const tests = members === '' ? others : [`[${members}]`, ...others];
  if (tests.length === 1 && !negated) return `(?:${tests[0]})`;
  // Alternatives that overlap would take exponential time under a `*`. A lookahead is not tried again.
  return `(?:(?${negated ? '!' : '='}${tests.join('|')}).)`;
}
