import { runInNewContext } from 'node:vm';
import * as ebfs from 'ebfs';
import { memFS } from 'ebfs/memfs';
import { describe, expect, test } from 'vitest';
import { BACKENDS, collect, kindsOf, onDisk, tempDir } from '../support/trees.js';

const { dirFS, ErrInvalid, ErrNotExist, errorIs, mapFS, overlayFS, rootFS, subFS } = ebfs;
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);

const INVALID = [
  ['./a', 'cannot have "." as an element. Use "a"'],
  ['/a', 'cannot start with "/". Use "a"'],
  ['/', 'Use "." for the root'],
  ['a/', 'cannot end with "/". Use "a"'],
  ['d//b', 'cannot hold "//". Use "d/b"'],
  ['d/../a', 'cannot have ".." as an element. Use "a"'],
  ['../a', 'open a file system further up'],
  ['', 'cannot be empty. Use "." for the root'],
  ['a\ud800', 'half of a surrogate pair. Use whole characters'],
  [undefined, 'must be a string, not undefined'],
  [null, 'must be a string, not null'],
  [7, 'must be a string, not number'],
  [Symbol('a'), 'must be a string, not symbol'],
  [Object.create(null), 'must be a string, not object'],
  [Buffer.from('a'), 'not bytes. Convert them with decodeName'],
];

test.each(Object.entries(BACKENDS))('%s says what is wrong with a name, and what to write', async (_, make) => {
  const fsys = await make({ a: '', 'd/b': '' });
  const ops = [
    [ebfs.readFile, 'open'],
    [ebfs.readDir, 'open'],
    [ebfs.stat, 'stat'],
    [ebfs.lstat, 'lstat'],
    [ebfs.readLink, 'readlink'],
  ];
  for (const [name, advice] of INVALID) {
    for (const [helper, op] of ops) {
      const error = await failureOf(helper(fsys, name));
      expect(error.message).toContain(advice);
      expect([error.op, error.code]).toEqual([op, 'EINVAL']);
      expect(error.path).toBe(name);
      expect(error.cause).toBe(ErrInvalid);
    }
  }
});

test('writes and walks explain a name too', async () => {
  const fsys = subFS(memFS({ 'd/a': '' }), 'd');
  const advice = './a: invalid argument: a name cannot have "." as an element. Use "a"';
  await expect(ebfs.writeFile(fsys, './a', '')).rejects.toThrow(`open ${advice}`);
  await expect(ebfs.mkdirAll(fsys, './a')).rejects.toThrow(`mkdir ${advice}`);
  await expect(fsys.rename('a', './a')).rejects.toThrow(`rename ${advice}`);
  await expect(collect(ebfs.walk(fsys, './a'))).rejects.toThrow(`stat ${advice}`);
  await expect(fsys.stat('a\0')).rejects.toThrow('cannot hold a NUL character');
});

describe.each([
  ['dirFS', dirFS],
  ['rootFS', rootFS],
  ['subFS of a disk', (root) => subFS(dirFS('/'), root.slice(1))],
  ['subFS of a map', (root) => subFS(mapFS(), root.slice(1))],
  ['overlayFS', (root) => overlayFS(dirFS(root), dirFS(`${root}2`))],
])('%s without its root', (_, make) => {
  test.each(kindsOf(ebfs))('names it: %s', async (_kind, api) => {
    const fsys = make(`${tempDir()}/nope`);
    for (const call of [
      () => api.find(fsys, '**'),
      () => api.readDir(fsys, '.'),
      () => api.walkDir(fsys, '.', (_path, _entry, error) => error),
      () => collect(api.walk(fsys)),
    ]) {
      const error = await failureOf(call());
      expect(error.message).toMatch(/the root directory ".*\/nope" is missing\. Create it, or correct its path$/);
      expect([error.path, error.code, errorIs(error, ErrNotExist)]).toEqual(['.', 'ENOENT', true]);
    }
  });
});

test('a missing file blames the root only while that is missing', async () => {
  const fsys = dirFS(`${tempDir()}/nope`);
  await expect(ebfs.readFile(fsys, 'a')).rejects.toThrow(/^open a: .*nope" is missing/);
  await fsys.mkdir('.');
  await expect(ebfs.readFile(fsys, 'a')).rejects.toThrow(/^open a: file does not exist$/);
});

test('a file given as the root is named', async () => {
  await expect(ebfs.find(dirFS(`${onDisk({ f: '' })}/f`), '*')).rejects.toThrow(/\/f" is a file/);
});

test('errorIs looks into an AggregateError of any realm, and into no other list of errors', () => {
  const foreign = runInNewContext('new AggregateError(errors)', { errors: [ErrNotExist] });
  expect(errorIs(foreign, ErrNotExist)).toBe(true);
  expect(errorIs(Object.assign(new Error('invalid form'), { errors: [ErrNotExist] }), ErrNotExist)).toBe(false);
});
