import * as ebfs from 'ebfs';
import { faultFS, openOnlyFS, traceFS } from 'ebfs/fstest';
import fc from 'fast-check';
import fastGlob from 'fast-glob';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { kindsOf, link, onDisk, SEED, trees } from '../support/trees.js';

const { compareNames, dirFS, mapFS } = ebfs;
const empty = (...names) => Object.fromEntries(names.map((name) => [name, '']));
const TREE = mapFS({
  ...empty('a/x.js', 'a/y.ts', 'a-b', '.hid/z.js', 'app/[id]/page.tsx', 'foo', 'n\nl/Q.JS'),
  l: link('a'),
});

describe.each(kindsOf(ebfs))('%s', (_, api) => {
  test.each([
    ['**/*.js', {}, ['a/x.js']],
    ['**/*.js', { dot: true }, ['.hid/z.js', 'a/x.js']],
    ['**/*.js', { nocase: true }, ['a/x.js', 'n\nl/Q.JS']],
    ['**/*.js', { follow: true }, ['a/x.js', 'l/x.js']],
    ['*/x.js', {}, ['a/x.js', 'l/x.js']],
    ['app/\\[id\\]/**', {}, ['app/[id]/page.tsx']],
    ['{app,no}/\\[id\\]/*', {}, ['app/[id]/page.tsx']],
    ['foo{,/bar}', {}, ['foo']],
    ['./a/!(*.js)', {}, ['a/y.ts']],
    ['a*/', {}, ['a', 'app']],
    [['a', 'a-b', 'a/*', '!**/*.ts'], {}, ['a', 'a-b', 'a/x.js']],
    [['**', '!**/**'], {}, []],
    [['**', '!.'], {}, []],
    ['**', { ignore: ['a*', 'n?l/**'] }, ['foo', 'l']],
  ])('%j with %j', async (patterns, options, expected) => {
    expect(await api.find(TREE, patterns, options)).toEqual(expected);
    expect(await api.find(openOnlyFS(TREE), patterns, options)).toEqual(expected);
  });

  test('opens only directories that can still match', async () => {
    const fsys = traceFS(mapFS(empty('x/one/f', 'x/two/f', 'y/one/skip/f', 'z/one/f')));
    expect(await api.find(fsys, '{x,y}/one/**', { ignore: '**/skip/**' })).toEqual(['x/one/f']);
    expect(fsys.calls.filter(({ op }) => op === 'readDir').map(({ path }) => path)).toEqual(['x/one', 'y/one']);
  });

  test('a directory that cannot be read is thrown, or goes to onError', async () => {
    const [fsys, errors] = [faultFS(TREE, { op: 'readDir', path: 'app', error: 'EACCES' }), []];
    await expect(api.find(fsys, '**/*.js')).rejects.toMatchObject({ code: 'EACCES' });
    expect(await api.find(fsys, '**/*.js', { onError: (error) => errors.push(error.path) })).toEqual(['a/x.js']);
    expect(errors).toEqual(['app']);
  });

  test.each(['a.txt', 'a/b', '.', '*'])('%s in a missing root is an error that names it', async (pattern) => {
    await expect(api.find(dirFS(`${onDisk({})}/nope`), pattern)).rejects.toThrow(/nope/);
  });

  test('following a loop of links ends', async () => {
    const fsys = dirFS(onDisk({ 'a/b': link('../b'), 'b/a': link('../a'), 'b/f': '' }));
    expect(await api.find(fsys, '**/f', { follow: true })).toEqual(['a/b/f', 'b/f']);
  });

  test('hostile patterns get an answer or a stated limit', async () => {
    await expect(api.find(TREE, '{1..1000000}')).rejects.toMatchObject({ limit: 'maxPatterns' });
    await expect(api.find(TREE, '{a,b}'.repeat(40))).rejects.toMatchObject({ limit: 'maxPatterns' });
    expect(await api.find(mapFS(empty('12000')), '{1..12000}', { maxPatterns: 12_000 })).toEqual(['12000']);
    const long = mapFS(empty('a'.repeat(250), `${'a/'.repeat(60)}c`.slice(2)));
    for (const pattern of [`${'*a'.repeat(30)}b`, '+(a|aa)+(a|aa)b', `${'**/a/'.repeat(20)}b`]) {
      expect(await api.find(long, pattern)).toEqual([]);
    }
    await expect(api.find(TREE, '../*')).rejects.toSatisfy((error) => ebfs.errorIs(error, ebfs.ErrBadPattern));
  });

  test('braces are expanded in whole, or refused', async () => {
    const refused = { code: 'ERR_BAD_PATTERN', message: expect.stringContaining('too large') };
    const stem = `${'d'.repeat(200)}/`.repeat(3);
    const fsys = mapFS(empty(`${stem}6000`, `${stem}9000`, 'z', 'a\nb'));
    expect(await api.find(fsys, `${stem}{1..6000}`)).toEqual([`${stem}6000`]);
    await expect(api.find(fsys, `${stem}{1..9000}`)).rejects.toMatchObject(refused);
    await expect(api.find(fsys, `{1..9000}${stem}{a..a}`)).rejects.toMatchObject(refused);
    await expect(api.find(fsys, '**', { ignore: `{x,${stem}{1..9000}}` })).rejects.toMatchObject(refused);
    await expect(api.find(fsys, '{1..900000}', { maxPatterns: 1e6 })).rejects.toMatchObject(refused);
    await expect(api.find(fsys, `${'{a,'.repeat(1100)}z${'}'.repeat(1100)}`)).rejects.toMatchObject(refused);
    expect(await api.find(fsys, '{a\nb,z}')).toEqual(['a\nb', 'z']);
  });

  const oracle = (cwd, pattern, dot) =>
    fastGlob.sync(pattern, { cwd, dot, onlyFiles: false, followSymbolicLinks: false }).sort(compareNames);

  test('agrees with fast-glob on random trees', { tags: 'long' }, async () => {
    const middle = fc.array(fc.constantFrom('*', '**', 'a*', '{a*,b*}', '[ab]', '@(a|ab)'), { maxLength: 2 });
    const patterns = fc
      .tuple(middle, fc.constantFrom('*', '*.js', 'a*', '[ab]', '+(a|b)'))
      .map(([parts, last]) => [...parts, last].join('/'));
    const property = fc.asyncProperty(
      trees(['a', 'b', 'ab', 'a.js', '.h']),
      patterns,
      fc.boolean(),
      async (files, pattern, dot) => {
        const root = onDisk(files);
        expect(await api.find(dirFS(root), pattern, { dot })).toEqual(oracle(root, pattern, dot));
      },
    );
    await fc.assert(property, { seed: SEED, numRuns: 150 });
  });

  test.each(['**/*.d.ts', '*/{lib,dist}/**/index.*', '@*/*/package.json'])(
    'agrees with fast-glob on node_modules: %s',
    async (pattern) => {
      const found = await api.find(dirFS(`${ROOT}node_modules`), pattern);
      expect(found.length).toBeGreaterThan(10);
      expect(found).toEqual(oracle(`${ROOT}node_modules`, pattern, false));
    },
  );
});
