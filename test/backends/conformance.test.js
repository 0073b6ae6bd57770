import * as ebfs from 'ebfs';
import { faultFS, openOnlyFS, testFS, traceFS } from 'ebfs/fstest';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BACKENDS, dir, kindsOf, link, SEED, snapshot, trees } from '../support/trees.js';

const FILES = Object.fromEntries([
  ...[
    'a-b/a',
    'a/b/c.txt',
    'a/back\\slash',
    '__proto__',
    'constructor/x',
    'line\nbreak',
    `long/${'é'.repeat(100)}`,
  ].map((name) => [name, name]),
  ...['a', 'B', '～', '😀'].map((name) => [`order/${name}`, '']),
  ['stray\udcff/f\udcfe', 'stray'],
  ['big', Buffer.from(Array.from({ length: 700_000 }, (_, i) => (i * i) % 251))],
  ['empty', dir()],
  ['foo', 'foo'],
  ['d/up', link('..')],
  ['loop', link('loop')],
  ['dangling', link('nope')],
]);
const WRAPPERS = {
  faultFS: (files) => faultFS(ebfs.mapFS(files), { path: 'never' }),
  traceFS: (files) => traceFS(ebfs.mapFS(files)),
};
const kindsFor = (fsys) =>
  kindsOf(ebfs)
    .slice(0, fsys.openSync ? 2 : 1)
    .map(([, api]) => api);

describe.each(Object.entries({ ...BACKENDS, ...WRAPPERS }))('%s', (_, make) => {
  test('passes testFS, with its capabilities and without', async () => {
    const fsys = await make(FILES);
    await expect(testFS(fsys, 'a/b/c.txt', 'empty')).resolves.toBeUndefined();
    await expect(testFS(openOnlyFS(fsys), 'a/b/c.txt', 'empty')).resolves.toBeUndefined();
  });

  test('handles odd names and links', async () => {
    const fsys = await make(FILES);
    for (const api of kindsFor(fsys)) {
      expect((await api.readDir(fsys, 'order')).map(({ name }) => name)).toEqual(['B', 'a', '～', '😀']);
      expect(await api.glob(fsys, 'stray*/*')).toEqual(['stray\udcff/f\udcfe']);
      for (const [name, text] of [
        ['stray\udcff/f\udcfe', 'stray'],
        ['__proto__', '__proto__'],
        ['d/up/foo', 'foo'],
      ]) {
        expect(await api.readFile(fsys, name, 'utf8')).toBe(text);
      }
      expect((await api.readFile(fsys, 'big')).equals(FILES.big)).toBe(true);
      for (const [name, code] of [
        ['loop', 'ELOOP'],
        ['toString', 'ENOENT'],
        ['dangling', 'ENOENT'],
        ['foo/x', 'ENOTDIR'],
        ['a/../foo', 'EINVAL'],
      ]) {
        await expect(api.readFile(fsys, name)).rejects.toMatchObject({ code, path: name });
      }
    }
  });

  test('a closed file says so, and disposing of it again is harmless', async () => {
    const file = await (await make(FILES)).open('foo');
    await file[Symbol.asyncDispose]();
    await expect(file.read(Buffer.alloc(1))).rejects.toSatisfy((error) => ebfs.errorIs(error, ebfs.ErrClosed));
    await file[Symbol.asyncDispose]();
  });

  test('a random tree reads as it does from a map', async () => {
    const property = fc.asyncProperty(trees(['a', 'B', 'a.b', '😀', 'x\udc80'], ['a', '../B']), async (files) => {
      const fsys = await make(files);
      for (const api of kindsFor(fsys)) expect(await snapshot(fsys, api)).toEqual(await snapshot(ebfs.mapFS(files)));
    });
    await fc.assert(property, { seed: SEED, numRuns: 12 });
  });
});
