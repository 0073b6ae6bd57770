// Reads the extended regular expressions of GNU grep, with the additions of JavaScript, and writes them as a RegExp.
// Where both give a meaning to the same text, JavaScript's holds for a backslash in brackets, for `\d`, `\t` and their
// like, for a lazy `+?`, and for a reference to a group that took no part.
import { codedError, messageOf } from '../fs/errors.js';
import { type CharacterSet, ESCAPED_CLASSES, POSIX_CLASSES, sourceOfSets, WORD_CHARACTER } from './classes.js';

/** How a pattern is read. The names are those of grep's flags. */
export interface GrepOptions {
  fixedStrings?: boolean;
  ignoreCase?: boolean;
  wordRegexp?: boolean;
  lineRegexp?: boolean;
}

const AFTER_WORD = `(?<=${WORD_CHARACTER})`;
const BEFORE_WORD = `(?=${WORD_CHARACTER})`;
const NOT_AFTER_WORD = `(?<!${WORD_CHARACTER})`;
const NOT_BEFORE_WORD = `(?!${WORD_CHARACTER})`;
/** V8 also tries a match between the halves of a surrogate pair, where it sees no character on either side. */
const BETWEEN_CHARACTERS = '(?=[\\0-\\ud7ff\\udc80-\\udcff\\ue000-\\u{10ffff}]|$)';

const ASSERTIONS = new Map([
  ['^', '^'],
  ['$', '$'],
  ['\\<', NOT_AFTER_WORD + BEFORE_WORD],
  ['\\>', AFTER_WORD + NOT_BEFORE_WORD],
  ['\\b', `(?:${NOT_AFTER_WORD}${BEFORE_WORD}|${AFTER_WORD}${NOT_BEFORE_WORD})`],
  ['\\B', `(?:${AFTER_WORD}${BEFORE_WORD}|${NOT_AFTER_WORD}${NOT_BEFORE_WORD}${BETWEEN_CHARACTERS})`],
]);

const ASSERTION = /[$^]|\\[<>bB]/y;
/** An edge before a letter that must be there. The letter is half of the test, and lets the search skip ahead. */
const START_OF_PLAIN_WORD = /\\[b<](?=\w(?![*+?{]))/y;
const QUANTIFIER = /(?:[*+?]|\{(?:\d+|\d*,\d*)\})\??/y;
const GROUP_START = /\((?:\?(?:[:=!]|<[=!]|<[^>]+>|[ims-]+:))?/y;
const NAMED_REFERENCE = /\\k<[^>]+>/y;
const PROPERTY = /\\[pP]\{[^}]+\}/y;
const CHARACTER_ESCAPE = /\\(?:[fnrtv]|c[A-Za-z]|x[\dA-Fa-f]{2}|u[\dA-Fa-f]{4}|u\{[\dA-Fa-f]+\})/y;
const OCTAL_ESCAPE = /\\(?:[0-3][0-7]{0,2}|[4-7][0-7]?)/y;
const CHARACTER = /./suy;
/** `[^]` is any character to JavaScript. To POSIX it begins a list with `]` in it, which must then be closed. */
const ANY_CHARACTER = /\[\^\](?=[^\]]*$|[*+?{][^\]]*\[)/y;

const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
const member = (character: string): string => (character === '-' ? '\\-' : literal(character));

/** One pass over a pattern. It throws a `SyntaxError` with the reason. */
class Translator {
  #at = 0;
  #groups = 0;

  constructor(
    private readonly pattern: string,
    private readonly ignoreCase: boolean,
  ) {}

  /** Reads up to the end of the pattern, or of the group that is open. */
  alternatives(inGroup = false): string {
    let source = '';
    while (this.#at < this.pattern.length) {
      if (inGroup && this.#take(/\)/y)) return source;
      source += this.#take(/\|/y) ?? this.#term();
    }
    if (inGroup) throw new SyntaxError('a ( is not closed');
    return source;
  }

  /** Moves past what the sticky `token` matches here, and gives that. */
  #take(token: RegExp): string | undefined {
    token.lastIndex = this.#at;
    const text = token.exec(this.pattern)?.[0];
    this.#at += text?.length ?? 0;
    return text;
  }

  #term(): string {
    if (this.#take(QUANTIFIER)) throw new SyntaxError('nothing to repeat');
    if (this.#take(START_OF_PLAIN_WORD)) return NOT_AFTER_WORD;
    const assertion = ASSERTIONS.get(this.#take(ASSERTION) ?? '');
    let source = assertion ?? this.#atom();
    let needsGroup = assertion !== undefined || /^\(\?<?[=!]/.test(source);
    for (let quantifier = this.#quantifier(); quantifier; quantifier = this.#quantifier()) {
      source = (needsGroup ? `(?:${source})` : source) + quantifier;
      needsGroup = true;
    }
    return source;
  }

  #quantifier(): string | undefined {
    // A run such as `++` says no more than one sign does, and nested it would take exponential time.
    const run = this.#take(/[*+?]+[*+]/y);
    if (run) return /^\++$/.test(run) ? '+' : '*';
    return this.#take(QUANTIFIER)?.replace('{,', '{0,');
  }

  #atom(): string {
    const start = this.#take(GROUP_START);
    if (start) {
      if (start === '(' || start.endsWith('>')) this.#groups++;
      return `${start}${this.alternatives(true)})`;
    }
    if (this.#take(/\./y) || this.#take(ANY_CHARACTER)) return '.';
    if (this.#take(/\[:[a-z]+:\]/y)) throw new SyntaxError('a class needs two pairs of brackets, as in [[:space:]]');
    if (this.#take(/\[/y)) return this.#brackets();
    const set = this.#escapedSet();
    if (set) return sourceOfSets([set]);
    return this.#reference() ?? this.#escapedCode() ?? literal(this.#escapedCharacter());
  }

  /** `\12` is the twelfth group if there is one, or else the first and a 2, or else an octal code. */
  #reference(): string | undefined {
    const named = this.pattern.includes('(?<') ? this.#take(NAMED_REFERENCE) : undefined;
    if (named) return named;
    const start = this.#at;
    const digits = this.#take(/\\[1-9]\d*/y)?.slice(1);
    if (digits === undefined) return undefined;
    const number = digits.length === 1 || Number(digits) <= this.#groups ? digits : digits.charAt(0);
    const isOctal = digits.length > 1 && Number(number) > this.#groups;
    this.#at = isOctal ? start : start + 1 + number.length;
    return isOctal ? undefined : `(?:\\${number})`;
  }

  #escapedSet(): CharacterSet | undefined {
    const property = this.#take(PROPERTY);
    return property ? { members: property } : ESCAPED_CLASSES.get(this.#take(/\\[dDsSwW]/y)?.charAt(1) ?? '');
  }

  /** A character that is given by its code, or by a letter as in `\t`. */
  #escapedCode(): string | undefined {
    const octal = this.#take(OCTAL_ESCAPE);
    return octal ? `\\u{${Number.parseInt(octal.slice(1), 8).toString(16)}}` : this.#take(CHARACTER_ESCAPE);
  }

  /** The next character, without the backslash that it may have. */
  #escapedCharacter(): string {
    this.#take(/\\/y);
    const character = this.#take(CHARACTER);
    if (character === undefined) throw new SyntaxError('it ends with a backslash');
    return character;
  }

  /** A backslash in brackets escapes, unless they would then never close: POSIX writes a backslash as `[\]`. */
  #brackets(): string {
    const negated = this.#take(/\^/y) !== undefined;
    const start = this.#at;
    let sets = this.#list(true);
    if (!sets) {
      this.#at = start;
      sets = this.#list(false);
    }
    if (!sets) throw new SyntaxError('a [ is not closed');
    return sourceOfSets(sets, negated);
  }

  /** Reads up to the closing bracket, which cannot come first. Gives `undefined` if there is none. */
  #list(escapes: boolean): CharacterSet[] | undefined {
    const sets: CharacterSet[] = [];
    while (sets.length === 0 || !this.#take(/\]/y)) {
      if (this.#at === this.pattern.length) return undefined;
      const first = this.#item(escapes);
      if (typeof first !== 'string') sets.push(first);
      else if (!this.#take(/-(?=[^\]])/y)) sets.push({ members: first });
      else {
        const last = this.#item(escapes);
        if (typeof last === 'string') sets.push({ members: `${first}-${last}` });
        else sets.push({ members: `${first}\\-` }, last);
      }
    }
    return sets;
  }

  /** One class in brackets, or the source of one character. */
  #item(escapes: boolean): CharacterSet | string {
    const name = this.#take(/\[:[A-Za-z]+:\]/y)?.slice(2, -2);
    if (name) return this.#posixClass(name);
    const element = this.#take(/\[([.=]).\1\]/suy)?.slice(2, -2);
    if (element) return member(element);
    if (!escapes) return member(this.#take(CHARACTER) as string);
    return this.#escapedSet() ?? this.#take(/\\b/y) ?? this.#escapedCode() ?? member(this.#escapedCharacter());
  }

  #posixClass(name: string): CharacterSet {
    const isCase = name === 'upper' || name === 'lower';
    const set = POSIX_CLASSES.get(this.ignoreCase && isCase ? 'alpha' : name);
    if (!set) throw new SyntaxError(`there is no class [:${name}:]`);
    return set;
  }
}

/**
 * Compiles a pattern for one line as `grep -E` reads it in a UTF-8 locale, with JavaScript's lookarounds, `\d` and
 * `\p{…}` besides. A pattern without classes or word edges comes out as it went in. Throws `EINVAL` with the reason.
 */
export function compileGrepPattern(pattern: string, options: GrepOptions = {}): RegExp {
  const { fixedStrings, ignoreCase = false, wordRegexp, lineRegexp } = options;
  try {
    const source = fixedStrings ? literal(pattern) : new Translator(pattern, ignoreCase).alternatives();
    const word = wordRegexp ? `${NOT_AFTER_WORD}(?:${source})${NOT_BEFORE_WORD}${BETWEEN_CHARACTERS}` : source;
    return new RegExp(lineRegexp ? `^(?:${source})$` : word, ignoreCase ? 'isu' : 'su');
  } catch (error) {
    const reason = messageOf(error).replace(/^Invalid regular expression: .*: /s, '');
    throw codedError('EINVAL', `${pattern} is no valid regular expression: ${reason.toLowerCase()}`);
  }
}
