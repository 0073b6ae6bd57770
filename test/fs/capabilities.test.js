// A helper asks only for the writes that it needs, and names the one that is missing.
import { copyFS, mapFS, mkdirAll, readFile, removeAll, writeFile } from 'ebfs';
import { createRecorder } from 'ebfs/capture';
import { memFS } from 'ebfs/memfs';
import { expect, test } from 'vitest';
import { link } from '../support/trees.js';

function only(names, whole = memFS()) {
  return Object.fromEntries(['open', 'lstat', 'readLink', ...names].map((name) => [name, whole[name]]));
}

test.each([
  [['create'], (fsys) => writeFile(fsys, 'a', 'text')],
  [['mkdir'], (fsys) => mkdirAll(fsys, 'a/b')],
  [['remove'], (fsys) => removeAll(fsys, 'a')],
  [['create', 'mkdir'], (fsys) => copyFS(fsys, mapFS({ 'a/b': 'text' }))],
  [['append', 'mkdir'], (fsys) => createRecorder(fsys)],
])('%j is enough, and needed', async (names, use) => {
  await use(only(names));
  await expect(use(only(names.slice(1)))).rejects.toThrow(`this one lacks ${names[0]}`);
});

test('a copy goes on past a link that its destination cannot hold', async () => {
  const [target, errors] = [only(['create', 'mkdir']), []];
  await copyFS(target, mapFS({ a: link('b'), b: 'text' }), { onError: ({ message }) => errors.push(message) });
  expect(errors).toEqual(['copy a: that takes symlink, which the destination lacks']);
  expect(await readFile(target, 'b', 'utf8')).toBe('text');
});
