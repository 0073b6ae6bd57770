/**
 * Quick tests that rule out most of a text before it is cut into lines. They may let through what does not match, and
 * never hold back what does.
 */

/** What is known ahead of the patterns for one line. */
export interface Prefilter {
  /** Tells whether UTF-8 bytes may hold a match. */
  mayBeIn(bytes: Buffer): boolean;
  /** Finds, in a text of many lines, a place in each line that may match. */
  inText: RegExp | undefined;
}

/** One part of a pattern's source: an escape, a class, the start of a group, a quantifier, or any other character. */
const TOKEN =
  /\\(?:[pPu]\{[^}]*\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|c[a-zA-Z]|.)|\[(?:\\.|[^\]\\])*\]|\((?:\?(?:<?[=!]|:|<[^>]+>))?|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gsu;
const QUANTIFIER = /^(?:[*+?]|\{\d)/;
const LOOKAROUND = /^\(\?<?[=!]/;
/** A reference, a group with flags, or an escape that is half of a character. With these the source is not understood. */
const UNKNOWN = /\\[\dk]|\(\?[^:=!<]|\\u[dD][89a-fA-F]/;
/** Printable ASCII, and whatever else has one encoding and no half. */
const PLAIN = /^(?:[^\0-\x1f\\^$.*+?()[\]{}|\ud800-\udfff\ufffd]|\\[^\da-zA-Z\0-\x1f\x7f-\u{10ffff}])$/u;
/** A shorter literal is in too many lines to be of use. */
const MIN_LITERAL = 3;
/** With more than these, one search for all is quicker than one for each. */
const MAX_LITERALS = 4;

/** The two characters outside ASCII that equal a letter of it where case is ignored, as UTF-8: the Kelvin sign and the long s. */
const withFoldedBytes = (source: string): string =>
  source.replace(/[ks]/gi, (letter) => (/k/i.test(letter) ? '(?:k|\xe2\x84\xaa)' : '(?:s|\xc5\xbf)'));

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** The index of the token that closes the group which opens at `start`. */
function groupEnd(tokens: string[], start: number): number {
  let depth = 0;
  for (let at = start; ; at++) {
    const token = tokens[at] as string;
    depth += token[0] === '(' ? 1 : token === ')' ? -1 : 0;
    if (depth === 0) return at;
  }
}

const shortest = (literals: string[]): number => Math.min(...literals.map(({ length }) => length));

/** Texts of which every match holds at least one. An empty text among them says that nothing is known. */
function requiredLiterals(tokens: string[]): string[] {
  const all: string[] = [];
  let best = [''];
  let run = '';
  const consider = (literals: string[]): void => {
    if (shortest(literals) > shortest(best)) best = literals;
  };
  for (let at = 0; at <= tokens.length; at++) {
    const token = tokens[at] ?? '|';
    const end = token[0] === '(' ? groupEnd(tokens, at) : at;
    const isRepeated = QUANTIFIER.test(tokens[end + 1] ?? '');
    if (PLAIN.test(token) && !isRepeated) {
      run += token.replace(/^\\/, '');
      continue;
    }
    consider([run]);
    run = '';
    if (end > at && !isRepeated && !LOOKAROUND.test(token)) consider(requiredLiterals(tokens.slice(at + 1, end)));
    at = end;
    if (token !== '|') continue;
    all.push(...best);
    best = [''];
  }
  return all;
}

/** The pattern without its lookarounds, and with no part that can match a line feed. It matches wherever that did. */
function widened(tokens: string[], flags: string): string {
  let source = '';
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as string;
    const isAtom = !/^(?:[()|^$]|\\[bB])/.test(token) && !QUANTIFIER.test(token);
    if (LOOKAROUND.test(token)) {
      at = groupEnd(tokens, at);
      source += '(?:)';
    } else if (token === '.') source += '[^\\n]';
    else if (token[0] === '(') source += '(?:';
    else source += isAtom && new RegExp(token, flags).test('\n') ? `(?:(?!\\n)${token})` : token;
  }
  return source;
}

/** Works the tests out for `patterns`, any of which may match. Those that are not understood get tests that pass all. */
export function prefilterOf(patterns: readonly RegExp[]): Prefilter {
  const none = { mayBeIn: () => true, inText: undefined };
  // Only under the `u` flag is the grammar strict enough to be read by `TOKEN`.
  const isKnown = ({ unicode, source }: RegExp): boolean => unicode && !UNKNOWN.test(source.replaceAll('\\\\', ''));
  if (patterns.length === 0 || !patterns.every(isKnown)) return none;
  const ignoreCase = patterns.some((pattern) => pattern.ignoreCase);
  const flags = ignoreCase ? 'iu' : 'u';
  const tokenLists = patterns.map(({ source }): string[] => source.match(TOKEN) ?? []);

  const literals = tokenLists.flatMap(requiredLiterals);
  if (literals.some(({ length }) => length < MIN_LITERAL)) {
    // Ignoring case narrows a negated class, so it must not be added to a pattern that lacks it.
    if (patterns.some((pattern) => pattern.ignoreCase !== ignoreCase)) return none;
    return { ...none, inText: new RegExp(tokenLists.map((tokens) => widened(tokens, flags)).join('|'), `gm${flags}`) };
  }
  const inText = new RegExp(literals.map(escaped).join('|'), `g${flags}`);
  if (!ignoreCase && literals.length <= MAX_LITERALS) {
    const needles = literals.map((literal) => Buffer.from(literal));
    return { mayBeIn: (bytes) => needles.some((needle) => bytes.includes(needle)), inText };
  }
  if (literals.some((literal) => /[^ -~]/.test(literal))) return { ...none, inText };
  // Bytes become Latin-1 text far quicker than they are decoded.
  const source = literals.map(escaped).join('|');
  const inBytes = ignoreCase ? new RegExp(withFoldedBytes(source), 'i') : new RegExp(source);
  return { mayBeIn: (bytes) => inBytes.test(bytes.toString('latin1')), inText };
}
