import fs from 'node:fs';
import { promisify } from 'node:util';
import { mapFS } from 'ebfs';
import { testFS } from 'ebfs/fstest';
import { fastGlob, fromNodeFs, toNodeFs } from 'ebfs/node';
import { fdir } from 'fdir';
import { expect, test } from 'vitest';
import { BACKENDS, bytesOf, link, onDisk } from '../support/trees.js';

const FILES = { 'a/b.js': 'code', 'a/c/d.js': '', 'e.txt': 'text', l: link('a/c') };

test('fast-glob and fdir run over a zip', async () => {
  const zip = await BACKENDS.zipFS(FILES);
  expect((await fastGlob(zip, '**/*.js')).sort()).toEqual(['a/b.js', 'a/c/d.js', 'l/d.js']);
  expect(await fastGlob(zip, 'b.js', { cwd: 'a', stats: true })).toMatchObject([{ path: 'b.js', stats: { size: 4 } }]);
  const crawled = await new fdir({ fs: toNodeFs(zip) }).withRelativePaths().crawl('/').withPromise();
  expect(crawled.sort()).toEqual(['a/b.js', 'a/c/d.js', 'e.txt', 'l']);
  expect(() => toNodeFs(zip).statSync('/')).toThrow('asynchronous only');
});

test("toNodeFs answers as Node's fs does", async () => {
  const api = toNodeFs(mapFS(FILES));
  expect(api.readdirSync('/a', { recursive: true })).toEqual(['b.js', 'c', 'c/d.js']);
  expect([api.realpathSync('/l/d.js'), api.readlinkSync('l'), api.existsSync('/nope')]).toEqual([
    '/a/c/d.js',
    'a/c',
    false,
  ]);
  expect([await api.promises.readFile('/e.txt', 'utf8'), (await promisify(api.lstat)('/l')).isSymbolicLink()]).toEqual([
    'text',
    true,
  ]);
  expect(String(await bytesOf(api.createReadStream('/e.txt', { start: 1, end: 2 })))).toBe('ex');
  expect(api.statSync('/nope', { throwIfNoEntry: false })).toBeUndefined();
  await expect(api.promises.stat('/nope')).rejects.toMatchObject({
    code: 'ENOENT',
    errno: -2,
    syscall: 'stat',
    path: '/nope',
  });
  const [fd, buffer] = [api.openSync('/e.txt'), Buffer.alloc(2)];
  api.readSync(fd, buffer, { position: 2 });
  expect([String(buffer), api.readFileSync(fd, 'utf8')]).toEqual(['xt', 'text']);
  expect(() => api.openSync('/e.txt', 'w')).toThrow('EROFS');
});

test.each([
  ['node:fs', () => fromNodeFs(fs, onDisk(FILES))],
  ['node:fs/promises', () => fromNodeFs(fs.promises, onDisk(FILES))],
  [
    'only Sync functions',
    () => fromNodeFs(Object.fromEntries(Object.entries(fs).filter(([name]) => name.endsWith('Sync'))), onDisk(FILES)),
  ],
  ['toNodeFs', () => fromNodeFs(toNodeFs(mapFS(FILES)))],
])('fromNodeFs over %s passes testFS', async (_, make) => {
  await expect(testFS(make(), 'a/b.js')).resolves.toBeUndefined();
});
