// Go's answers in fixtures/ test `posix` and `windows`. These are the functions that follow the host.
import fs from 'node:fs';
import * as filepath from 'ebfs/filepath';
import { expect, test } from 'vitest';
import { link, onDisk } from '../support/trees.js';

const onHost = (posix, windows) => (process.platform === 'win32' ? windows : posix);

test('base, dir, ext and split take a path apart', () => {
  expect([filepath.base('a/b.tar.gz//'), filepath.base('')]).toEqual(['b.tar.gz', '.']);
  expect([filepath.dir('a/./b'), filepath.dir('b')]).toEqual(['a', '.']);
  expect([filepath.ext('a/b.tar.gz'), filepath.ext('a.d/b')]).toEqual(['.gz', '']);
  expect(filepath.split('a/b/c')).toEqual(['a/b/', 'c']);
});

test('clean, join, rel and localize give paths with the separator of the host', () => {
  const made = [filepath.clean('a//x/../b/'), filepath.join('a', '', 'b'), filepath.rel('/r', '/r/a/b')];
  expect([...made, filepath.localize('a/b')]).toEqual(Array(4).fill(onHost('a/b', 'a\\b')));
  expect(() => filepath.localize('../a')).toThrow('invalid');
});

test('fromSlash, toSlash, splitList and volumeName follow the rules of the host', () => {
  expect(filepath.fromSlash('a/b')).toBe(onHost('a/b', 'a\\b'));
  expect(filepath.toSlash('a\\b')).toBe(onHost('a\\b', 'a/b'));
  expect([filepath.splitList('a:b;c'), filepath.splitList('')]).toEqual([onHost(['a', 'b;c'], ['a:b', 'c']), []]);
  expect(filepath.volumeName('C:\\a')).toBe(onHost('', 'C:'));
});

test('isAbs, isLocal, hasPrefix and match judge a path', () => {
  expect([filepath.isAbs('/a'), filepath.isAbs('C:\\a')]).toEqual(onHost([true, false], [false, true]));
  expect([filepath.isLocal('a/../b'), filepath.isLocal('a/../..')]).toEqual([true, false]);
  expect([filepath.hasPrefix('/ab', '/a'), filepath.hasPrefix('/a', '/b')]).toEqual([true, false]);
  expect([filepath.match('*.js', 'a.js'), filepath.match('*.js', filepath.join('d', 'a.js'))]).toEqual([true, false]);
});

test('hasPrefix ignores case only under the rules of Windows', () => {
  expect([filepath.posix.hasPrefix('/ab', '/a'), filepath.posix.hasPrefix('/ab', '/A')]).toEqual([true, false]);
  expect([filepath.windows.hasPrefix('C:/ab', 'c:/A'), filepath.windows.hasPrefix('C:/a', 'D:')]).toEqual([
    true,
    false,
  ]);
});

test('walk gives infos and walkDir entries, the root first and then in order of name', async () => {
  const root = onDisk({ b: '', 'a/c': '' });
  const visited = async (walk) => {
    const seen = [];
    await walk((path, item) => void seen.push([path, item.isDir(), 'size' in item]));
    return seen;
  };
  const expected = (hasSize) =>
    Object.entries({ '': true, a: true, 'a/c': false, b: false }).map(([name, isDir]) => [
      filepath.join(root, name),
      isDir,
      hasSize,
    ]);
  expect(await visited((visit) => filepath.walk(root, visit))).toEqual(expected(true));
  expect(await visited((visit) => filepath.walkSync(root, visit))).toEqual(expected(true));
  expect(await visited((visit) => filepath.walkDir(root, visit))).toEqual(expected(false));
  expect(await visited((visit) => filepath.walkDirSync(root, visit))).toEqual(expected(false));
});

test('evalSymlinksSync agrees with the system', () => {
  const root = onDisk({ 'd/e/f': '', l: link('d/e'), m: link('l/f') });
  expect(filepath.evalSymlinksSync(`${root}/m`)).toBe(fs.realpathSync.native(`${root}/d/e/f`));
});
