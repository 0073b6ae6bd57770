import { compareNames, findSync, mapFS, pathMatcher, walkSync } from 'ebfs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { shell } from '../support/cli.js';
import { onDisk, SEED, trees } from '../support/trees.js';

const NAMES = ['a', 'b', 'A', 'a.js', '.h'];
const segment = fc.constantFrom('a', 'a', 'b', '.h', '*', '*', '**', '**', '*.js', '{a,b}', '[!a]*', '!(b)', '?');
const pattern = fc
  .tuple(fc.constantFrom('', '', './'), fc.array(segment, { minLength: 1, maxLength: 3 }), fc.constantFrom('', '', '/'))
  .map(([start, segments, end]) => start + segments.join('/') + end);
const patterns = (minLength) => fc.array(pattern, { minLength, maxLength: 2 });
const negated = (text) => `!${text}`;

function matching(fsys, fits) {
  const items = [...walkSync(fsys)].filter(({ path, entry }) => fits(path, entry.isDir()));
  return items.map(({ path }) => path).sort(compareNames);
}

test.each([
  [['src/**'], 'src/a.js', false, true],
  [['src/**'], 'src/deep/a.js', false, true],
  [['src/**'], 'src', true, false],
  [['src/**', '!**/*.test.js'], 'src/a.test.js', false, false],
  [['**', '!src/gen'], 'src/gen/deep/a.js', false, false],
  [['**', '!src/gen/'], 'src/gen', false, true],
  [['**/.env', '!*/*'], 'src/.env', false, false],
  [['!a'], 'b', false, false],
  [['!(a)'], 'b', false, true],
  [['src/*'], './src/a.js', false, true],
  [['*/'], 'src/', undefined, true],
  [['.'], '.', true, true],
  ['*.js', 'a.js', undefined, true],
])('pathMatcher(%j)(%j, %j) is %j', (given, path, isDir, expected) => {
  expect(pathMatcher(given)(path, isDir)).toBe(expected);
});

test('pathMatcher accepts exactly what find gives', { tags: 'long' }, () => {
  const options = fc.record({ dot: fc.boolean(), nocase: fc.boolean(), ignore: patterns(0) }, { requiredKeys: [] });
  const wanted = fc.array(fc.oneof(pattern, fc.constantFrom('.', '**')), { minLength: 1, maxLength: 3 });
  const property = fc.property(trees(NAMES), wanted, patterns(0), options, (files, positive, negative, options) => {
    const fsys = mapFS(files);
    const all = [...positive, ...negative.map(negated)];
    expect(matching(fsys, pathMatcher(all, options))).toEqual(findSync(fsys, all, options));
  });
  fc.assert(property, { seed: SEED, numRuns: 2000 });
});

/** The same files in many directories, so that most patterns match something. */
const DIRS = ['', 'a/', 'b/', '.h/', 'a/a/', 'a/b/', 'b/a/', 'a/a/a/', 'a/a/b/', 'a/b/.h/'];
const FULL = Object.fromEntries(DIRS.flatMap((dir) => ['a.js', 'c', '.x'].map((name) => [dir + name, ''])));
const base = fc.constantFrom('a', 'a/a', 'a/b', 'b');
const spelling = fc.constantFrom('relative', 'absolute', 'climbing');
const exclusion = fc
  .tuple(fc.constantFrom('a/', 'a/', 'a/a/', '**/', '*/', '**/a/', ''), pattern)
  .map((it) => it.join(''));

/** A shell in the tree, with a way to spell its paths and to take that spelling off again. */
function inFullTree() {
  const { cwd, ebfs } = shell(onDisk(FULL));
  const starts = { relative: './', absolute: `${cwd}/`, climbing: `../${cwd.split('/').at(-1)}/` };
  const printed = async (how, ...args) => {
    const { lines, stderr } = await ebfs(...args);
    expect(stderr).toBe('');
    return lines.map((line) => line.slice(starts[how].length)).sort(compareNames);
  };
  return { spell: (how, path) => starts[how] + path, printed };
}

test('ebfs glob prints what find gives, however its patterns are spelled', { tags: 'long' }, async () => {
  const { spell, printed } = inFullTree();
  const cases = fc.sample(fc.tuple(base, exclusion, spelling, spelling, fc.boolean()), { seed: SEED, numRuns: 25 });
  for (const [dir, left, how, leftHow, asFlag] of cases) {
    const leftOut = asFlag ? ['-x', spell(leftHow, left)] : [`!${spell(leftHow, left)}`];
    const args = ['glob', spell(how, `${dir}/**`), ...leftOut];
    expect(await printed(how, ...args), args.join(' ')).toEqual(findSync(mapFS(FULL), `${dir}/**`, { ignore: left }));
  }
});

test('ebfs walk -x prints what pathMatcher accepts, however its paths are spelled', { tags: 'long' }, async () => {
  const { spell, printed } = inFullTree();
  const cases = fc.sample(fc.tuple(base, pattern, spelling, spelling, fc.boolean()), { seed: SEED, numRuns: 25 });
  for (const [dir, below, how, leftHow, fromRoot] of cases) {
    const args = ['walk', spell(how, dir), '-x', fromRoot ? `./${below}` : spell(leftHow, `${dir}/${below}`)];
    // A relative exclusion holds from the root, and from the working directory.
    const written = fromRoot ? below : `${dir}/${below}`;
    const isRelative = fromRoot || leftHow === 'relative';
    const fits = pathMatcher([dir, `${dir}/**`], {
      dot: true,
      ignore: isRelative ? [written, `${dir}/${written}`] : written,
    });
    // What leaves out the root itself has rules of its own, which have fixed tests.
    if (fits(dir, true)) expect(await printed(how, ...args), args.join(' ')).toEqual(matching(mapFS(FULL), fits));
  }
});
