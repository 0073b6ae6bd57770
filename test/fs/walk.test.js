import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { faultFS, traceFS } from 'ebfs/fstest';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BACKENDS, collect, kindsOf, link, onDisk, SEED, trees } from '../support/trees.js';

const { dirFS, mapFS, SkipAll, SkipDir } = ebfs;
const TREE = { 'a/1': '', 'a/2': '', 'a/sub/3': '', 'b/4': '', c: '' };
const pathsOf = async (walking) => (await collect(walking)).map(({ path }) => path).join(' ');

describe.each(kindsOf(ebfs))('%s', (_, api) => {
  async function visits(fsys, decide = () => {}, root = '.') {
    const seen = [];
    await api.walkDir(fsys, root, (path, entry, err) => {
      seen.push(err ? `${path}!${err.code}` : path);
      return decide(path, entry, err);
    });
    return seen.join(' ');
  }

  test.each([
    ['a', SkipDir, '. a b b/4 c'],
    ['a/1', SkipDir, '. a a/1 b b/4 c'],
    ['a/2', SkipAll, '. a a/1 a/2'],
    ['.', SkipDir, '.'],
  ])('walkDir: at %s, %s', async (where, verdict, expected) => {
    expect(await visits(mapFS(TREE), (path) => (path === where ? verdict : undefined))).toBe(expected);
  });

  test('an Error that is returned or thrown stops the walk', async () => {
    const error = new Error('stop');
    await expect(visits(mapFS(TREE), (path) => path === 'a' && error)).rejects.toBe(error);
    await expect(visits(mapFS(TREE), () => expect.fail('thrown'))).rejects.toThrow('thrown');
  });

  test('the callback hears a second time of a directory that cannot be read', async () => {
    expect(await visits(faultFS(mapFS(TREE), { op: 'readDir', path: 'a', error: 'EACCES' }))).toBe(
      '. a a!EACCES b b/4 c',
    );
    expect(await visits(mapFS(TREE), (_, entry) => expect(entry).toBeUndefined(), 'nope')).toBe('nope!ENOENT');
  });

  test('a directory is read only after the callback has seen it', async () => {
    const root = onDisk(TREE);
    const change = (path, _, err) => {
      if (path === 'a' && !err) fs.rmSync(`${root}/a`, { recursive: true });
      if (path === 'b') fs.writeFileSync(`${root}/b/new`, '');
    };
    expect(await visits(dirFS(root), change)).toBe('. a a!ENOENT b b/4 b/new c');
  });

  test('links are listed and not entered, unless one is the root', async () => {
    const fsys = dirFS(onDisk({ 'd/f': '', dangling: link('nope'), l: link('d') }));
    expect([await visits(fsys), await visits(fsys, undefined, 'l')]).toEqual(['. d d/f dangling l', 'l l/f']);
  });

  test('walk: depth, filter and pruning', async () => {
    expect(await pathsOf(api.walk(mapFS(TREE), '.', { minDepth: 1, maxDepth: 1 }))).toBe('a b c');
    expect(await pathsOf(api.walk(mapFS(TREE), 'a', { filter: ({ entry }) => !entry.isDir() }))).toBe(
      'a/1 a/2 a/sub/3',
    );
    const fsys = traceFS(mapFS(TREE));
    expect(await pathsOf(api.walk(fsys, '.', { prune: ({ path }) => path === 'a' }))).toBe('. a b b/4 c');
    expect(fsys.calls.filter(({ path }) => path.startsWith('a'))).toEqual([]);
    await expect(pathsOf(api.walk(fsys, '.', { maxDepth: -1 }))).rejects.toThrow(/maxDepth must be/);
  });

  test('walk: an error is thrown, or goes to onError', async () => {
    const fsys = faultFS(mapFS(TREE), { op: 'readDir', path: 'a' });
    await expect(pathsOf(api.walk(fsys))).rejects.toMatchObject({ path: 'a' });
    const errors = [];
    expect(await pathsOf(api.walk(fsys, '.', { onError: (error) => errors.push(error.path) }))).toBe('. a b b/4 c');
    expect(errors).toEqual(['a']);
  });

  test.each(['dirFS', 'memFS', 'mapFS'])(
    'walk: following links in %s ends, and reports a loop once',
    async (backend) => {
      const errors = [];
      const fsys = BACKENDS[backend]({ 'a/b': link('../b'), 'b/a': link('../a'), 'b/f': '', gone: link('nope') });
      const paths = await pathsOf(api.walk(fsys, '.', { follow: true, onError: (error) => errors.push(error.code) }));
      expect([paths, errors]).toEqual(['. a a/b a/b/a a/b/f b b/a b/a/b b/f gone', ['ELOOP']]);
    },
  );

  test('walk: a signal stops it', async () => {
    const [stop, seen] = [new AbortController(), []];
    const loop = async () => {
      for await (const { path } of await api.walk(mapFS(TREE), '.', { signal: stop.signal })) {
        if (seen.push(path) === 3) stop.abort();
      }
    };
    await expect(loop()).rejects.toMatchObject({ name: 'AbortError' });
    expect(seen).toEqual(['.', 'a', 'a/1']);
  });
});

test('reading ahead keeps the order, whenever the listings arrive and whatever is skipped', async () => {
  const property = fc.asyncProperty(
    trees(['a', 'b', 'c']),
    fc.scheduler(),
    fc.nat(5),
    async (files, scheduler, readAhead) => {
      const inner = mapFS(files);
      const visit = (seen) => (path) => seen.push(path) && path.endsWith('b') && SkipDir;
      const [expected, seen] = [[], []];
      ebfs.walkDirSync(inner, '.', visit(expected));
      const shuffled = { ...inner, readDir: scheduler.scheduleFunction(inner.readDir) };
      await scheduler.waitFor(ebfs.walkDir(shuffled, '.', visit(seen), { readAhead }));
      expect(seen).toEqual(expected);
      expect(await scheduler.waitFor(pathsOf(ebfs.walk(shuffled, '.', { readAhead })))).toBe(
        await pathsOf(ebfs.walkSync(inner)),
      );
    },
  );
  await fc.assert(property, { seed: SEED });
});

test('reading ahead is bounded, and its failures are no unhandled rejections', async () => {
  const wide = mapFS(Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`d${i}/f`, ''])));
  const fsys = traceFS(faultFS(wide, { op: 'readDir', after: 2 }));
  for await (const { depth } of ebfs.walk(fsys, '.', { readAhead: 8 })) if (depth === 2) break;
  await new Promise(setImmediate);
  expect(fsys.calls.length).toBeGreaterThan(4);
  expect(fsys.calls.length).toBeLessThan(15);
});

test('an async callback is waited for', async () => {
  const seen = [];
  await ebfs.walkDir(mapFS(TREE), '.', async (path) => {
    await new Promise(setImmediate);
    return seen.push(path) && path === 'a' ? SkipDir : undefined;
  });
  expect(seen).toEqual(['.', 'a', 'b', 'b/4', 'c']);
});
