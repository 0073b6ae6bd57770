import * as ebfs from 'ebfs';
import { faultFS, openOnlyFS, traceFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bytesOf, kindsOf, link, SEED, snapshot, trees } from '../support/trees.js';

const { errorIs, mapFS, subFS } = ebfs;
const FILES = { 'a/b.txt': 'text', 'a/c/d': 'deep', 'a[1]/x': '', l: link('a/b.txt') };

describe.each(kindsOf(ebfs))('%s', (_, api) => {
  describe.each([
    ['with capabilities', () => mapFS(FILES)],
    ['through open alone', () => openOnlyFS(mapFS(FILES))],
  ])('%s', (_, make) => {
    test('readDir, readFile and stat', async () => {
      expect((await api.readDir(make(), 'a')).map(ebfs.formatDirEntry)).toEqual(['- b.txt', 'd c/']);
      expect(await api.readFile(make(), 'a/b.txt', 'utf8')).toBe('text');
      expect(await api.stat(make(), 'l')).toMatchObject({ name: 'l', size: 4 });
      await expect(api.readDir(make(), 'a/b.txt')).rejects.toMatchObject({ code: 'ENOTDIR' });
      await expect(api.readFile(make(), 'a')).rejects.toMatchObject({ code: 'EISDIR' });
    });

    test("an error names the caller's path, also through subFS", async () => {
      const error = await api.readFile(subFS(make(), 'a'), 'c/nope').catch((thrown) => thrown);
      expect(error).toMatchObject({
        op: 'open',
        path: 'c/nope',
        code: 'ENOENT',
        message: 'open c/nope: file does not exist',
      });
      expect([
        error instanceof ebfs.PathError,
        errorIs(error, ebfs.ErrNotExist),
        errorIs(error, ebfs.ErrExist),
      ]).toEqual([true, true, false]);
    });

    test('glob', async () => {
      expect(await api.glob(make(), '*/*')).toEqual(['a/b.txt', 'a/c', 'a[1]/x']);
      expect(await api.glob(make(), 'a\\[1]/?')).toEqual(['a[1]/x']);
      expect([await api.glob(make(), 'a/c'), await api.glob(make(), 'no/*'), await api.glob(make(), '../*')]).toEqual([
        ['a/c'],
        [],
        [],
      ]);
      await expect(api.glob(make(), 'no/[')).rejects.toBe(ebfs.ErrBadPattern);
    });
  });

  test('lstat and readLink fall back as in Go', async () => {
    expect([await api.readLink(mapFS(FILES), 'l'), (await api.lstat(mapFS(FILES), 'l')).mode]).toEqual([
      'a/b.txt',
      ebfs.ModeSymlink + 0o777,
    ]);
    expect((await api.lstat(openOnlyFS(mapFS(FILES)), 'l')).size).toBe(4);
    await expect(api.readLink(openOnlyFS(mapFS(FILES)), 'l')).rejects.toMatchObject({ code: 'EINVAL' });
  });

  test('a fallback closes the file, also when it fails', async () => {
    const fsys = traceFS(faultFS(openOnlyFS(mapFS(FILES)), { op: 'read' }));
    await expect(api.readFile(fsys, 'a/b.txt')).rejects.toMatchObject({ code: 'EIO' });
    expect(fsys.calls.at(-1).op).toBe('close');
  });

  test('subFS uses a GlobFS, and never reads its directory as a pattern', async () => {
    const inner = mapFS({ 'a[1]/x': '', 'a1/y': '' });
    const fsys = traceFS({
      ...inner,
      glob: (pattern) => ebfs.glob(inner, pattern),
      globSync: (pattern) => ebfs.globSync(inner, pattern),
    });
    expect(await api.glob(subFS(fsys, 'a[1]'), '*')).toEqual(['x']);
    expect(fsys.calls.map(({ op }) => op)).toEqual(['glob']);
  });

  test('glob is a walk filtered by match', async () => {
    const patterns = fc
      .array(fc.constantFrom('*', 'a', '?', 'a*', '[ab]', '*b'), { minLength: 1, maxLength: 3 })
      .map((parts) => parts.join('/'));
    const property = fc.asyncProperty(trees(['a', 'b', 'ab', 'a-b']), patterns, async (files, pattern) => {
      const walked = (await snapshot(mapFS(files), api)).map(([path]) => path);
      expect(await api.glob(mapFS(files), pattern)).toEqual(walked.filter((path) => ebfs.path.match(pattern, path)));
    });
    await fc.assert(property, { seed: SEED });
  });

  test('writeFile replaces whole or not at all, and keeps the mode', async () => {
    const fsys = memFS({ f: { data: 'old', mode: 0o600 } });
    await expect(api.writeFile(faultFS(fsys, { op: 'write', error: 'ENOSPC' }), 'f', 'new')).rejects.toMatchObject({
      code: 'ENOSPC',
      path: 'f',
    });
    expect(await snapshot(fsys)).toEqual([['f', 'old']]);
    await api.writeFile(fsys, 'f', 'new');
    expect([await snapshot(fsys), fsys.statSync('f').mode]).toEqual([[['f', 'new']], 0o600]);
  });

  test('mkdirAll and removeAll', async () => {
    const fsys = memFS({ 'keep/f': 'kept', 'go/l': link('../keep') });
    await api.mkdirAll(fsys, 'go/x/y');
    expect(fsys.statSync('go/x/y').isDir()).toBe(true);
    await expect(api.mkdirAll(fsys, 'keep/f')).rejects.toMatchObject({ code: 'EEXIST' });
    await api.removeAll(fsys, 'go');
    expect(await snapshot(fsys)).toEqual([
      ['keep', '/'],
      ['keep/f', 'kept'],
    ]);
  });
});

test('a sync call on an async-only file system says what to do', () => {
  expect(() => ebfs.readDirSync({ open: mapFS({}).open }, '.')).toThrow(/asynchronous only/);
  expect(() => ebfs.walkDirSync(mapFS({}), '.', async () => {})).toThrow(/twin without Sync/);
  expect(subFS({ open: mapFS({}).open }, 'a')).not.toHaveProperty('openSync');
});

test('readStream gives a range, with or without readAt, and closes the file', async () => {
  const inner = mapFS({ f: '0123456789' });
  const sequential = { open: async (name) => ({ ...(await inner.open(name)), readAt: undefined }) };
  for (const fsys of [traceFS(inner), traceFS(sequential)]) {
    expect(String(await bytesOf(ebfs.readStream(fsys, 'f', { start: 2, end: 5 })))).toBe('234');
    expect(fsys.calls.at(-1).op).toBe('close');
  }
});

test("errorIs follows causes and knows Node's errors", () => {
  const node = Object.assign(new Error('x'), { code: 'EPERM' });
  expect(errorIs(new Error('outer', { cause: node }), ebfs.ErrPermission)).toBe(true);
  const loop = new Error('loop');
  loop.cause = loop;
  expect([errorIs(loop, ebfs.ErrExist), errorIs(undefined, ebfs.ErrExist)]).toEqual([false, false]);
});

test("modes have Go's values and letters", () => {
  expect([ebfs.ModeDir, ebfs.ModeType]).toEqual([2_147_483_648, 2_401_763_328]);
  expect(ebfs.formatFileMode(ebfs.ModeDir + ebfs.ModeSticky + 0o755)).toBe('dtrwxr-xr-x');
  expect(ebfs.formatFileMode(2 ** 32 - 1)).toBe('dalTLDpSugct?rwxrwxrwx');
  const info = mapFS({ 'n.txt': { data: 'abc', mode: 0o640, modTime: new Date(2024, 4, 1, 12) } }).statSync('n.txt');
  expect(ebfs.formatFileInfo(info)).toBe('-rw-r----- 3 2024-05-01 12:00:00 n.txt');
});

test('any bytes survive as a name, and names sort as their bytes do', () => {
  const bytes = fc.uint8Array({ min: 0x7e }).map(Buffer.from);
  const property = fc.property(bytes, bytes, (a, b) => {
    expect(ebfs.encodeName(ebfs.decodeName(a))).toEqual(a);
    expect(Math.sign(ebfs.compareNames(ebfs.decodeName(a), ebfs.decodeName(b)))).toBe(Buffer.compare(a, b));
  });
  fc.assert(property, { seed: SEED, numRuns: 3000 });
});
