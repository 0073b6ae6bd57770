import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileGrepPattern } from '../../src/grep/pattern.js';
import { BIN, run, shell } from '../support/cli.js';
import { onDisk, SEED } from '../support/trees.js';

const LETTERS = [...'aabABéÉжЖ中𝒜1٣²_  \t-.]€«😀\u00a0\u2003\u0301'];
const CLASSES = 'alnum alpha blank cntrl digit graph lower print punct space upper xdigit'.split(' ');
const OPTIONS = { '-i': 'ignoreCase', '-w': 'wordRegexp' };

const line = fc.array(fc.constantFrom(...LETTERS), { maxLength: 6 }).map((letters) => letters.join(''));
const LINES = fc.sample(line, { seed: SEED, numRuns: 300 });

const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const several = (part, separator = '') =>
  fc.array(part, { minLength: 1, maxLength: 3 }).map((it) => it.join(separator));
const listed = fc.constantFrom(
  'a',
  'é',
  'Ж',
  '😀',
  'a-c',
  '0-9',
  '.',
  '[=a=]',
  ...CLASSES.map((name) => `[:${name}:]`),
);
const brackets = joined(fc.constantFrom('[', '[', '[^', '[]', '[^]'), several(listed), fc.constantFrom(']', ']', '-]'));
const single = fc.constantFrom(...'abAéЖ中1_ -.😀', '\\.', '\\w', '\\W', '\\s', '\\S');
const quantifier = fc.constantFrom('', '', '', '', '*', '+', '?', '{2}', '{,2}', '{1,}', '{1,2}');
const edge = fc.constantFrom('', '', '', '\\b', '\\B', '\\<', '\\>');
const term = joined(fc.oneof(single, brackets), quantifier);
// GNU grep can take minutes over a repeated group that may match nothing.
const group = fc.oneof(
  joined(fc.constant('('), several(term, '|'), fc.constantFrom(')', ')?')),
  joined(fc.constant('('), several(single, '|'), fc.constant(')'), quantifier),
);
const repeat = joined(fc.constant('('), fc.oneof(single, brackets), fc.constantFrom(')\\1', ').\\1', ')\\11'));
const body = fc.oneof(term, joined(term, edge, term), joined(group, term));
const [start, end] = ['^', '$'].map((anchor) => fc.constantFrom('', '', '', anchor));
// glibc misplaces word edges behind a reference.
const pattern = joined(start, fc.oneof(joined(edge, body, edge), joined(edge, body), body, repeat), end);
// For -w, GNU grep tries again on a shortened line. It sees false edges there, and passes over empty matches.
const wordPattern = joined(start, fc.oneof(joined(single, term), joined(group, brackets), repeat), end);

/** Some of `flags`, and two patterns. */
const commands = (flags) =>
  fc.oneof(
    fc.tuple(fc.subarray(flags), pattern, pattern),
    fc.tuple(
      fc.subarray(flags).map((some) => ['-w', ...some]),
      wordPattern,
      wordPattern,
    ),
  );

const gnuGrep = (cwd, ...args) => run('grep', args, { cwd, env: { LC_ALL: 'C.UTF-8' } });
const sample = (lines) => onDisk({ lines: `${lines.join('\n')}\n` });

test('patterns select the lines that GNU grep selects', async () => {
  const cwd = sample(LINES);
  for (const [flags, text] of fc.sample(commands(['-i']), { seed: SEED, numRuns: 800 })) {
    const compiled = compileGrepPattern(text, Object.fromEntries(flags.map((flag) => [OPTIONS[flag], true])));
    const { lines, stderr } = await gnuGrep(cwd, '-E', ...flags, '-e', text, 'lines');
    const ours = LINES.filter((one) => compiled.test(one));
    expect.soft([ours, ''], `${flags.join(' ')} ${text}`).toEqual([lines, stderr]);
  }
});

test('ebfs grep prints what GNU grep prints, and exits as it does', async () => {
  const { cwd, ebfs } = shell(sample(LINES));
  const cases = fc.tuple(fc.constantFrom('-E', '-E', '-F'), commands(['-i', '-v', '-n', '-c', '-H']));
  for (const [syntax, [flags, first, second]] of fc.sample(cases, { seed: SEED, numRuns: 40 })) {
    const args = [syntax, ...flags, '-e', first, '-e', second, 'lines'];
    const { code, stdout } = await gnuGrep(cwd, ...args);
    expect(await ebfs('grep', ...args), args.join(' ')).toMatchObject({ code, stdout });
  }
});

test.each(CLASSES)('[[:%s:]] holds the same characters', async (name) => {
  // Blocks whose properties have not changed in the versions of Unicode that glibc and Node may have.
  const blocks = [
    [0x0b, 0x24f],
    [0x400, 0x52f],
    [0x660, 0x669],
    [0x2000, 0x2064],
    [0x3000, 0x3096],
    [0x1f600, 0x1f64f],
  ];
  const characters = blocks.flatMap(([from, to]) =>
    Array.from({ length: to - from + 1 }, (_, i) => String.fromCodePoint(from + i)),
  );
  const compiled = compileGrepPattern(`[[:${name}:]]`);
  const { lines } = await gnuGrep(sample(characters), '-aE', `[[:${name}:]]`, 'lines');
  expect(characters.filter((character) => compiled.test(character))).toEqual(lines);
});

test('context, -o, -m, -L, -q and colour are as in GNU grep', async () => {
  const word = fc.constantFrom('', 'hay', 'hay', 'straw', 'cat', 'a cat, a cot', 'é cut');
  const text = (seed) => `${fc.sample(word, { seed, numRuns: 25 }).join('\n')}\n`;
  const { cwd, ebfs } = shell(onDisk({ a: text(1), b: text(2), c: 'hay\n' }));
  const some = (...flags) => fc.constantFrom([], ...flags.map((flag) => flag.split(' ')));
  const cases = fc.tuple(
    some('-A1', '-A 0', '-B2', '-C 1', '--context=3 -A1', '-A3 -B1'),
    some('-m1', '-m 3', '-m0 -L'),
    some('-o', '-v', '-c', '-L', '-q', '-n', '-nv', '-on', '-ov'),
    some('-h', '-H', '-hH', '-Hh'),
    some('--color=always'),
    fc.constantFrom(['c.t'], ['-w', 'c[ao]t'], ['-e', 'cat', '-e', 'a ca'], ['--line-regexp', 'cat|hay'], ['s*']),
    fc.constantFrom(['a'], ['a', 'c', 'b']),
  );
  for (const parts of fc.sample(cases, { seed: SEED, numRuns: 250 })) {
    const args = parts.flat();
    // In the context behind -m, GNU grep forgets that whole lines must match.
    if (parts[1].length > 0 && args.includes('--line-regexp') && /v/.test(parts[2])) continue;
    const { code, stdout } = await gnuGrep(cwd, '-E', ...args);
    expect.soft(await ebfs('grep', ...args), args.join(' ')).toMatchObject({ code, stdout });
  }
});

test('on a terminal the matches are coloured, and the text is escaped', async () => {
  const cwd = onDisk({ f: '\x1b[2J cat\n' });
  const env = { TERM: 'xterm', NO_COLOR: '' };
  const { stdout } = await run('script', ['-qec', `'${process.execPath}' '${BIN}' grep cat f`, '/dev/null'], {
    cwd,
    env,
  });
  expect(stdout).toBe('\\x1b[2J \x1b[01;31m\x1b[Kcat\x1b[m\x1b[K\r\n');
});
