import { expect, test } from 'vitest';
import { compileGrepPattern } from '../../src/grep/pattern.js';

const { raw } = String;

function check(pattern, matching, others, options) {
  const compiled = compileGrepPattern(pattern, options);
  expect([...matching, ...others].filter((line) => compiled.test(line))).toEqual(matching);
}

test.each([
  [raw`\bétat`, ['état', "l'état"], ['détat']],
  [raw`\bx?-`, ['a-', 'x-'], ['-', ' -']],
  [raw`caf\B`, ['café'], ['caf', 'caf!']],
  [raw`\B`, ['ab', '😀'], ['é', '𝒜']],
  [raw`\<cat\>`, ['a cat.'], ['cats', 'écat', '<dog>']],
  [raw`^\w+$`, ['naïve_1', '中文', '٣'], ['a-b', '²']],
  [raw`^\W$`, ['€', '😀'], ['é']],
  [raw`a\sb`, ['a\tb', 'a\u2003b'], ['a\u00a0b']],
  [raw`^\S$`, ['\u00a0', '😀'], ['\u3000']],
  ['[[:upper:]]', ['É', 'Ж'], ['é', '中']],
  ['^[[:lower:][:digit:]]+$', ['ß1'], ['É', '٣']],
  ['[[:alpha:]]', ['中', '٣'], ['3', '_']],
  ['[[:punct:]]', ['«', '€', '_'], ['é', ' ']],
  ['[^[:punct:]a]', ['é'], ['«', 'a']],
  ['^[[:print:]]+$', ['é 😀'], ['\t', '\u0085']],
  ['[]a]', [']', 'a'], ['b']],
  ['^[^]a]$', ['b'], [']', 'a']],
  ['^[^][]+$', ['a'], ['[', ']']],
  [raw`a[\]`, ['a\\'], ['a]']],
  ['[[.-.][=a=]]', ['-', 'a'], ['.', '=']],
  ['^a{,2}$', ['', 'aa'], ['aaa', 'a{,2}']],
  ['^a{2}{2}$', ['aaaa'], ['aa']],
  ['^a++b?*$', ['a', 'aabb'], ['b', `${'a'.repeat(100)}c`]],
  ['a)', ['a)'], ['a']],
  [raw`(é)\10`, ['éé0'], ['é\b']],
  ['[[:upper:]]', ['é', '中'], ['1'], { ignoreCase: true }],
  ['ÉTAT', ['état'], ['etat'], { ignoreCase: true }],
  [raw`caf\-?`, ['caf x', 'caf²'], ['café'], { wordRegexp: true }],
  ['x*', ['', 'a  b'], ['a b', '𝒜'], { wordRegexp: true }],
  ['[[:a.', ['[[:a.'], ['[[:ab'], { fixedStrings: true }],
])('as in GNU grep: %s', check);

test.each([
  [raw`^\d+\-\D$`, ['12-😀'], ['d-D']],
  [raw`(?<=\$)\d(?!\d)`, ['$5'], ['$55', '5']],
  [raw`\p{Script=Greek}\-\P{L}`, ['α-1'], ['a-1']],
  [raw`^(?<q>["'])a+?\k<q>$`, ['"aa"'], [`"a'`, '""']],
  [raw`^(")?a\1$`, ['"a"', 'a'], ['"a']],
  [raw`^[\w-.]+[\]\\]$`, ['é-.]', 'a\\'], ['a']],
  [raw`^[^\W\d]$`, ['é'], ['1', '-']],
  [raw`^[\s\S][^]*[ab]$`, [' xb'], ['xc']],
  [raw`\x41\u0042\u{43}\t\033\101\0`, ['ABC\t\x1bA\0'], ['ABC']],
  [raw`{"a":\ \"[^"]*\'}]`, [`{"a": "x'}]`], ['{"a"}']],
  ['(?=a)*b{}', ['b{}'], ['b']],
])('as in JavaScript: %s', check);

test.each(['needle', 'status: (4|5)..', raw`^a[b-d]+\.x{2,3}$`])('%s stays as plain as it is', (pattern) => {
  expect(compileGrepPattern(pattern).source).toBe(pattern);
});

test.each([
  ['(a', 'a ( is not closed'],
  ['[a', 'a [ is not closed'],
  ['a\\', 'ends with a backslash'],
  ['*.js', 'nothing to repeat'],
  ['(?i)a', 'nothing to repeat'],
  ['[:space:]', 'two pairs of brackets'],
  ['[[:letter:]]', 'no class [:letter:]'],
  ['[z-a]', 'out of order'],
  [raw`(a)\2`, 'invalid escape'],
])('%s is refused', (pattern, reason) => {
  expect(() => compileGrepPattern(pattern)).toThrow(reason);
});
